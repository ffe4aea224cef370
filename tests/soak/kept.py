"""Mixtures that once broke a promise, by the seed that drew them then."""

from tests.soak.scenario import CONTINUOUS, FIXED, GATED, NO_POWER, WITH_POWER, build, fault

# As today's draw gives them, on the rough bench.
KEPT_SEEDS = [
    *(
        110240,
        110246,
        111449,
        112222,
        200027,
        200213,
        200249,
        200332,
        200343,
        200490,
        200507,
        200800,
    ),
    *(
        300091,
        300293,
        300327,
        300424,
        300440,
        300458,
        300475,
        300524,
        300773,
        300893,
        401193,
        401448,
        401865,
        401983,
        402053,
        403095,
        403458,
        403631,
        404730,
        405510,
        407477,
        408222,
        408238,
        409271,
        409290,
        409648,
        409760,
        409854,
        411002,
        412055,
        412232,
        412828,
        413249,
        413464,
        413745,
        413859,
        414037,
        414184,
        414842,
        415270,
        415583,
        416002,
        416133,
    ),
]

# From an earlier draw, on the tidy bench.
KEPT = {
    # A lamp dies in its first warm-up.
    70082: build(
        70082,
        NO_POWER,
        [GATED, GATED | {"delta_t_k": 60}],
        [
            fault("driver", 2.94, zone="z2", slot=1),
            fault("photodiode", 7.78, 23.03, zone="z2", slot=2),
            fault("silent", 65.39, 5.34, instrument="relays"),
            fault("loose-thermocouple", 42.56, 3.87, zone="z1", slot=3),
        ],
    ),
    # The supply is lost in the first warm-up.
    70179: build(
        70179,
        NO_POWER,
        [FIXED | {"delta_t_k": 60}, CONTINUOUS],
        [
            fault("supply", 1.40, 3.50, zone="z2"),
            fault("welded-relay", 84.55, 3.45, zone="z2"),
            fault("refusing", 62.24, 10.60, instrument="pad2"),
        ],
    ),
    # The clock is set back while the daemon is down.
    70116: build(
        70116,
        NO_POWER,
        [FIXED | {"delta_t_k": 80}, CONTINUOUS | {"delta_t_k": 60}],
        [
            fault("supply", 14.99, 4.83, zone="z1"),
            fault("clock-step", 86.41, by_s=-3600),
            fault("stuck-heater", 55.85, 17.13, zone="z1"),
            fault("crash", 85.25, 5.94),
            fault("welded-relay", 74.70, 1.55, zone="z2"),
            fault("silent", 49.58, 4.44, instrument="pad1"),
            fault("late", 60.67, instrument="pad1"),
        ],
    ),
    # The clock is set forward while the daemon is down.
    70194: build(
        70194,
        NO_POWER,
        [FIXED, CONTINUOUS | {"delta_t_k": 80}],
        [
            fault("photodiode", 70.51, 1.88, zone="z1", slot=2),
            fault("photodiode", 25.37, 2.20, zone="z2", slot=2),
            fault("clock-step", 25.95, by_s=3600),
            fault("refusing", 18.60, 1.10, instrument="relays"),
            fault("late", 33.53, instrument="daq"),
            fault("replaced", 65.33, 4.70, instrument="daq"),
            fault("refusing", 32.29, 1.12, instrument="pad1"),
            fault("loose-thermocouple", 3.67, 14.06, zone="z2", slot=3),
            fault("loose-thermocouple", 3.67, 14.06, zone="z2", slot=1),
            fault("loose-thermocouple", 3.67, 14.06, zone="z2", slot=2),
            fault("crash", 24.38, 10.34),
        ],
    ),
    # The same, among crashes that overlap.
    70274: build(
        70274,
        WITH_POWER,
        [GATED, CONTINUOUS | {"delta_t_k": 60}],
        [
            fault("supply", 5.52, 16.07, zone="z1"),
            fault("driver", 61.72, zone="z2", slot=1),
            fault("clock-step", 86.00, by_s=3600),
            fault("crash", 77.17, 2.23),
            fault("crash", 82.72, 10.32),
            fault("crash", 79.04, 1.44),
        ],
    ),
    # A reply is owed across a crash.
    489: build(
        489,
        WITH_POWER,
        [FIXED, GATED],
        [
            fault("photodiode", 33.74, 28.51, zone="z2", slot=2),
            fault("loose-thermocouple", 21.58, 1.88, zone="z1", slot=3),
            fault("loose-thermocouple", 77.91, 19.37, zone="z2", slot=3),
            fault("refusing", 12.24, 11.09, instrument="pad2"),
            fault("crash", 3.75, 14.30),
            fault("late", 3.90, instrument="meter20"),
            fault("replaced", 78.13, 9.56, instrument="daq"),
        ],
    ),
    # A lamp never lights, and its relay board goes silent.
    501: build(
        501,
        NO_POWER,
        [FIXED, CONTINUOUS | {"delta_t_k": 60}],
        [
            fault("driver", 17.11, zone="z1", slot=1),
            fault("driver", 2.92, zone="z2", slot=1),
            fault("refusing", 70.34, 1.02, instrument="pad2"),
            fault("reboot", 36.68, instrument="relays"),
            fault("silent", 21.09, 9.55, instrument="relays"),
            fault("reboot", 15.20, instrument="pad1"),
            fault("refusing", 84.25, 11.42, instrument="relays"),
            fault("late", 87.93, instrument="pad2"),
        ],
    ),
}
