"""From weather to what one kilowatt of panels yields, through pvlib."""

import warnings
from functools import lru_cache

import numpy as np

from realopt._base.arrays import Floats
from realopt._base.errors import InputError, warn
from realopt.assets.household.table import Panels
from realopt.readers.weather import Weather


def hourly_yield(weather: Weather, panels: Panels) -> Floats:
    """Return the output in kW for each kW of new panels, in each hour of the weather.

    Cell temperature follows from the nominal operating one (Ross 1981), and power from PVWatts.
    """
    import pvlib

    irradiance = _on_the_panels(weather, panels)
    cells = pvlib.temperature.ross(irradiance, weather.frame["temp_air"].to_numpy(), noct=panels.noct_c)
    power = pvlib.pvsystem.pvwatts_dc(irradiance, cells, 1.0, panels.temperature_coefficient_per_c)
    return np.maximum(power, 0) * (1 - panels.losses)


def _on_the_panels(weather: Weather, panels: Panels) -> Floats:
    tilt, azimuth = panels.tilt_degrees, panels.azimuth_degrees
    if "poa_global" in weather.frame:
        own = weather.plane or (None, None)
        if tilt not in (None, own[0]) or azimuth not in (None, own[1]):
            plane = f"tilt {own[0]:g} and azimuth {own[1]:g}" if weather.plane else "a tracker"
            raise InputError(
                f"{weather.name} holds the irradiance on {plane}, not on household.panels' own plane. "
                "Remove tilt_degrees and azimuth_degrees, or download the file with slope 0."
            )
        return weather.frame["poa_global"].to_numpy()
    if tilt is None:
        raise InputError("household.panels.tilt_degrees is missing. Add it: 0 is flat, and 90 is upright.")
    equator = 180.0 if weather.latitude >= 0 else 0.0
    azimuth = equator if azimuth is None else azimuth
    if tilt > 0 and np.cos(np.radians(azimuth - equator)) < -0.5:
        warn(f"At azimuth_degrees = {azimuth:g}, the panels face away from the sun. North is 0, south 180.")
    if abs(late := _hours_late(weather)) > 0.75:
        warn(
            f"In {weather.name}, daylight comes {abs(late):.1f} hours {'after' if late > 0 else 'before'} "
            "the sun, so yield and load may not line up. Check the file's time zone and longitude."
        )
    with warnings.catch_warnings(action="ignore"):  # pvlib's own, about the pandas that it runs on
        return _transposed(weather, tilt, azimuth)


@lru_cache(maxsize=4)
def _hours_late(weather: Weather) -> float:
    """Return how long after solar noon the daylight is centred."""
    times = weather.frame.index
    solar_hours = (times.hour + times.minute / 60).to_numpy() + weather.longitude / 15 - 12
    centre = weather.frame["ghi"].to_numpy() @ np.exp(2j * np.pi * solar_hours / 24)
    return float(np.angle(centre) * 24 / (2 * np.pi))


@lru_cache(maxsize=16)
def _transposed(weather: Weather, tilt: float, azimuth: float) -> Floats:
    """Return the irradiance on a plane by Hay and Davies, splitting it by Erbs where the file does not."""
    from pvlib import irradiance, solarposition

    light = weather.frame.clip(lower=0)
    sun = solarposition.get_solarposition(
        light.index, weather.latitude, weather.longitude, weather.altitude_m
    )
    ghi, zenith = light["ghi"], sun["zenith"]
    dhi = light["dhi"].clip(upper=ghi) if "dhi" in light else irradiance.erbs(ghi, zenith, ghi.index)["dhi"]
    # Within three degrees of the horizon the beam cannot be told from its trace, so all counts as diffuse.
    height = np.cos(np.radians(zenith)).where(zenith < 87, np.inf)
    above_the_air = irradiance.get_extra_radiation(ghi.index)
    dni = light["dni"].where(zenith < 87, 0) if "dni" in light else ((ghi - dhi) / height)
    dni, dhi = dni.clip(upper=above_the_air), dhi.where(zenith < 87, ghi)
    plane = irradiance.get_total_irradiance(
        tilt, azimuth, zenith, sun["azimuth"], dni, ghi, dhi, above_the_air, albedo=0.2, model="haydavies"
    )
    return plane["poa_global"].to_numpy()
