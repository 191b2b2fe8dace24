"""Coordinate systems as GeoTIFF keys spell them out, each with the EPSG system that it equals."""

import numpy as np
import pyproj

from clouds import add_geo_keys, noisy_plane, write_las

OWN = {1024: 1, 1025: 1, 3072: 32767, 3074: 32767, 3076: 9001}


def mercator(meridian):
    return OWN | {2048: 4269, 3075: 1, 3080: meridian, 3081: 0.0, 3082: 5e5, 3092: 0.9999}


def spelt(base, method, *pairs):
    values = zip(pairs[::2], map(float, pairs[1::2]), strict=True)
    return OWN | {2048: base, 3075: method} | dict(values)


SPELT_OUT = {
    26915: spelt(4269, 1, 3080, -93, 3081, 0, 3082, 5e5, 3083, 0, 3092, 0.9996),
    2236: spelt(4269, 1, 3080, -81, 3081, 24 + 1 / 3, 3082, 656166.667, 3092, 0.999941177)
    | {3076: 9003},
    2994: spelt(32767, 8, 3078, 43, 3079, 45.5, 3084, -120.5, 3085, 41.75, 3086, 1312335.958)
    | {2050: 6152, 3076: 9002},
    3448: spelt(4758, 9, 3080, -77, 3081, 18, 3082, 750e3, 3083, 650e3, 3092, 1),
    5070: spelt(4269, 11, 3078, 29.5, 3079, 45.5, 3080, -96, 3081, 23),
    3035: spelt(4258, 10, 3088, 10, 3089, 52, 3082, 4321e3, 3083, 3210e3),
    28992: spelt(4289, 16, 3080, 5.38763888888889, 3081, 52.1561605555556, 3092, 0.9999079)
    | {3082: 155e3, 3083: 463e3},
    2056: spelt(4150, 9815, 3088, 7.43958333333333, 3089, 46.9524055555556, 3094, 90, 3096, 90)
    | {3090: 26e5, 3091: 12e5, 3093: 1.0},
    26931: spelt(4269, 3, 3088, -133 - 2 / 3, 3089, 57, 3093, 0.9999, 3082, 5e6, 3083, -5e6)
    | dict.fromkeys((3094, 3096), 323.130102361111),
    3031: spelt(4326, 15, 3081, -71, 3095, 0, 3092, 1),
    5041: spelt(4326, 15, 3081, 90, 3095, 0, 3092, 0.994, 3082, 2e6, 3083, 2e6),
    3002: spelt(4257, 7, 3080, 110, 3092, 0.997, 3082, 39e5, 3083, 9e5),
    3994: spelt(4326, 7, 3080, 100, 3078, -41),
    3068: spelt(4314, 18, 3080, 13.6272036666667, 3081, 52.4186482777778, 3082, 4e4, 3083, 1e4),
    5880: spelt(4674, 22, 3080, -54, 3081, 0, 3082, 5e6, 3083, 1e7),
    27200: spelt(4272, 26, 3080, 173, 3081, -41, 3082, 251e4, 3083, 6023150),
    2053: spelt(4148, 27, 3080, 29, 3081, 0, 3092, 1),
    6933: spelt(4326, 28, 3078, 30, 3080, 0),
    32615: OWN | {2048: 32767, 2050: 6326, 3074: 16015},
    27700: spelt(32767, 1, 3080, -2, 3081, 49, 3082, 4e5, 3083, -1e5, 3092, 0.9996012717)
    | {2050: 32767, 2056: 32767, 2057: 6377563.396, 2059: 299.3249646},
    26715: spelt(32767, 1, 3080, -93, 3082, 5e5, 3092, 0.9996)
    | {2050: 32767, 2056: 32767, 2057: 6378206.4, 2058: 6356583.8},
    2222: spelt(32767, 1, 3080, -110 - 1 / 6, 3081, 31, 3082, 7e5, 3092, 0.9999)
    | {2050: 32767, 2056: 7019, 3076: 32767, 3077: 0.3048},
    2314: spelt(4302, 18, 3080, -61 - 1 / 3, 3081, 10.4416666666667, 3082, 283800, 3083, 214500)
    | {3076: 9005},
}
# A method that WKT has no name for.
ALASKAN = OWN | {2048: 4267, 3075: 2, 3080: -152.0, 3081: 64.0, 3073: "Site grid"}


def with_keys(path, keys, point_format=1, shift=0):
    xyz = noisy_plane(400) + [5e5 + shift, 5.4e6, 100]
    return add_geo_keys(write_las(path, xyz, point_format=point_format), keys)


def misplacement(crs, code):
    """How far, in metres, it puts places of an EPSG system's area from where that does."""
    known = pyproj.CRS(code)
    west, south, east, north = known.area_of_use.bounds
    places = np.meshgrid(np.linspace(west, east, 5)[1:-1], np.linspace(south, north, 5)[1:-1])
    ours, theirs = (np.array(pyproj.Proj(each)(*places)) for each in (pyproj.CRS(crs), known))
    return np.abs(ours - theirs).max() * known.axis_info[0].unit_conversion_factor
