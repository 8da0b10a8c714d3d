"""Which column is the price, for which zone, and in what unit."""

import re

import numpy as np
import pandas as pd

from realopt._base.arrays import Floats
from realopt._base.errors import InputError, warn
from realopt.readers import numbers, words, zones
from realopt.readers.table import Table, WrongTable
from realopt.readers.words import Words, fold

_OTHER = (words.LOAD, words.QUANTITY, words.SOLAR, words.WIND, words.ENERGY_UNIT)
_NOT_POWER = Words("gas ttf mibgas co2 eua carbon coal oil brent")
_WEATHER = Words(r"speed velocidade? \w*geschwindigkeit direction irradia\w+ radia\w+ m_s w_m2")
_PER_ENERGY = r"(?:\b|(?<=eur)|(?<=ct))([km])wh\b"


def is_price(heading: str) -> bool:
    is_money = words.CURRENCY.within(heading) or words.CENTS.within(heading)
    if is_money and re.search(_PER_ENERGY, fold(heading)):
        return True
    # "Day-ahead load" and "spot volume" are not prices, but "energy price" is.
    named = re.search(r"pric|preci|preco|preis|prix", fold(heading))
    return words.PRICE.within(heading) and bool(named or not is_other(heading))


def is_other(heading: str) -> bool:
    return words.COUNTER.match(heading) or any(kind.within(heading) for kind in _OTHER)


def is_counter(table: Table, place: int) -> bool:
    """Tell the row numbers that pandas and R write in a first column with no heading."""
    if place or (table.headings[0] and not words.COUNTER.match(table.headings[0])):
        return False
    return all(cell.isdecimal() for cell in table.sample(0))


def unit_texts(table: Table, place: int) -> list[str]:
    """Return the texts that may give a column's unit, the nearest first."""
    stated = []
    for other in table.find(words.UNIT.match):
        found = [cell for cell in dict.fromkeys(table.cells[:, other]) if re.search(r"[^\W\d]|[€$£%]", cell)]
        if len({fold(cell) for cell in found}) > 1:
            raise InputError(f"{table.name} mixes {words.listed(found, 5)}. Give one unit throughout.")
        stated += found[:1]
    return [table.headings[place], " ".join(stated), *table.notes]


def per_mwh(table: Table, place: int) -> Floats:
    """Return a column of prices in units of currency per MWh."""
    texts = unit_texts(table, place)
    # A note may be about anything, so it counts only where it names money per energy.
    money = [note for note in texts[2:] if re.search(r"(/|per|por|pro|je) ?[km]wh", note, re.IGNORECASE)]
    found = set()
    for text in [f"{texts[0]} {texts[1]}"] if re.search(_PER_ENERGY, fold(" ".join(texts[:2]))) else money:
        for unit in re.finditer(_PER_ENERGY, folded := fold(text)):
            cents = words.CENTS.within(" ".join(folded[: unit.start()].split()[-3:]))
            found.add((1000 if unit[1] == "k" else 1) / (100 if cents else 1))
    if len(found) > 1 or (not found and re.search(r"\b(ct|cents?|centimos)\b", fold(texts[0]))):
        raise InputError(
            f'{table.name} leaves the unit of "{texts[0]:.60}" open. '
            'Put it in that heading, as in "price (EUR/MWh)" or "price (ct/kWh)".'
        )
    factor = found.pop() if found else 1
    values = table.numbers(place)
    return values if factor == 1 else np.round(values * factor, 10)


def currency_of(table: Table, place: int) -> str | None:
    found = [word for word in fold(table.headings[place]).split() if words.CURRENCY.match(word)]
    return found[0][:3].upper() if found and not found[0].startswith("dollar") else None


def in_zone(table: Table, zone: str | None) -> tuple[Table, str | None]:
    """Return the rows of one zone and its name, where a column or a title names zones."""
    named = [place for place in table.find(words.ZONE.within) if place not in table.dated]
    named = [p for p in named if not is_price(table.headings[p]) or p not in table.numeric]
    named = [
        p
        for p in named
        if not words.HOUR.within(table.headings[p]) and "horaria" not in fold(table.headings[p])
    ]
    named = [
        p
        for p in named
        if table.sample(p) and (p not in table.numeric or words.ZONE.match(table.headings[p]))
    ]
    if not named:
        if table.zone:
            zones.choose(zone, [table.zone], table.name)
        return table, table.zone
    found = [pd.factorize(table.cells[:, place]) for place in named]
    fits = [zone is not None and bool(zones.matches(zone, list(names))) for _, names in found]
    place = max(range(len(named)), key=lambda p: (fits[p], len(found[p][1])))
    codes, names = found[place]
    table = table.columns([p for p in range(len(table.headings)) if p not in named])
    if len(names) == 1 and not fits[place] and len(table.find(is_price, table.numeric)) > 1:
        return table, None  # the zone is to choose among the columns
    chosen = zones.choose(zone, list(names), table.name)
    return table.rows(codes == chosen), names[chosen]


def price_column(table: Table, among: list[int], zone: str | None, zone_is_settled: bool) -> int:
    """Return the column of prices. One that is headed as a load or a volume is never taken for it."""
    priced = table.find(is_price, among)
    priced = table.find(lambda heading: not _NOT_POWER.within(heading), priced) or priced
    unknown = table.find(lambda heading: not is_price(heading) and not is_other(heading), among)
    unknown = [place for place in unknown if place in table.numeric and not is_counter(table, place)]
    if zone is not None and not (zone_is_settled and len(priced or unknown) == 1):
        places = priced + unknown
        names = [table.headings[place] for place in places]
        if zones.matches(zone, names) or len(priced or unknown) > 1 or any(map(zones.country_zone, names)):
            return places[zones.choose(zone, names, table.name)]
    places = priced or unknown
    places = [place for place in places if table.sample(place)] or places
    if not places:
        raise table.lacks("column of prices", 'Head the prices "price".')
    place = places[zones.choose(None, [table.headings[place] for place in places], table.name)]
    heading = table.headings[place]
    if not priced:
        titles = " ".join((*table.notes, *table.headings))
        is_plain = not heading or words.VALUE.match(heading)
        if is_plain and not is_price(titles) and any(kind.within(titles) for kind in _OTHER[:4]):
            raise WrongTable(f'{table.name} does not seem to hold prices. If it does, head them "price".')
        if not (is_plain or zones.country_zone(heading) or words.CURRENCY.within(heading)):
            warn(f'{table.name}: "{heading:.60}" is taken for the price per MWh. Head it "price" if it is.')
    return place


def fractions(table: Table, place: int, remedy: str, most: float = 1.0) -> Floats:
    """Return a column of shares from 0 to 1, which a percent sign in its cells or heading scales."""
    column = table.column(place)
    values = table.parse(column, percent=True)
    if numbers.in_percent(column) or re.search(r"%|\bpct\b", column.heading.replace("_", " ")):
        values = values / 100
    if (wrong := (values > most) | (values < 1 - most)).any():
        raise column.error(
            int(wrong.argmax()), f'in column "{column.heading:.60}" is not a fraction from 0 to 1. {remedy}'
        )
    return values


def output(table: Table, place: int) -> Floats:
    """Return a plant's output per unit of capacity."""
    remedy = 'Divide the output by the capacity, or put "%" in the heading if it is a percentage.'
    # Meters run a little past both ends: a plant draws power at night and tops its rating at times.
    return fractions(table, place, remedy, most=1.05)


def generation(table: Table, among: list[int], zone: str | None) -> dict[str, Floats]:
    """Return the output of solar and of wind, for those that the table has."""
    among = table.find(lambda heading: not is_price(heading) and not _WEATHER.within(heading), among)
    found = {}
    for name, kind in (("solar", words.SOLAR), ("wind", words.WIND)):
        places = [place for place in table.find(kind.within, among) if table.sample(place)]
        names = [table.headings[place] for place in places]
        places = [places[p] for p in zones.matches(zone or name, names)] or places
        if places:
            found[name] = output(table, table.only(places, f"the {name} output"))
    return found


def check_zone(zone: object) -> None:
    if zone is not None and not isinstance(zone, str):
        raise InputError(f'zone is {zone!r}, but must be a name, as in zone="ES".')
