from realopt.cli import main

main()
