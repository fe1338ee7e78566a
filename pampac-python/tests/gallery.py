"""Models as users bring them, each with the events on its curve and the stability between those.

The right values come from closed forms, from AUTO-07p, or from `reference.py`, which shares no code
and no method with pampac. Every F also takes complex numbers, for that file's derivatives.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy import exp, pi, sqrt, tanh

F, H, BP, PD, NS = "fold", "hopf", "branch_point", "period_doubling", "torus"


@dataclass
class Model:
    name: str
    f: object
    x: list
    bounds: tuple
    """The first is where the curve starts."""
    events: list
    verdicts: str
    """Between the events, a letter each: stable or unstable."""
    wide: tuple | None = None
    """A range ten times as wide, if the model makes sense on one."""
    start: float | None = None
    """Where it starts instead, if that is inside the range."""
    digits: int = 7
    dynamics: str = "flow"
    mass: object = None
    outcome: str = "reached_bound"
    laws: list = field(default_factory=list)


MODELS = {}


def model(x, bounds, events, verdicts, **more):
    def enter(f):
        def residual(x, p):
            return np.array(f(*x, p))

        MODELS[f.__name__] = Model(f.__name__, residual, x, bounds, events, verdicts, **more)
        return residual

    return enter


# Models from requests for help.


@model(
    [0] * 6,
    (-100, 400),
    [(F, 113.5862732), (F, -41.3014105), (H, -12.1474923), (H, 89.8291080), (H, 315.6964281)],
    "suusus",
    wide=(-100, 4900),
)
def jansen_rit(a, b, c, da, db, dc, p):
    def s(v):
        return 5 / (1 + exp(0.56 * (6 - v)))

    return [
        *(da, db, dc),
        325 * s(b - c) - 200 * da - 1e4 * a,
        325 * (p + 108 * s(135 * a)) - 200 * db - 1e4 * b,
        37125 * s(33.75 * a) - 100 * dc - 2500 * c,
    ]


def cavity_rate(a, power, detuning):
    return (
        1j * (detuning - abs(a) ** 2 / (5e-4 * 1.5e-9**2)) - 1 / 1.5e-9
    ) * a + 1j * power / sqrt(1.5e-9)


@model([0, 0], (0, 0.1), [(F, 0.05044136), (F, 0.03815323)], "sus", wide=(0, 1), digits=6)
def optical_cavity(u, v, power):
    shift = 2e9 - (u * u + v * v) / (5e-4 * 1.5e-9**2)
    return [-shift * v - u / 1.5e-9, shift * u - v / 1.5e-9 + power / sqrt(1.5e-9)]


@model([1, 1, 0], (0.5, 10), [], "s", wide=(0.5, 100), laws=[[0, 1, 1]])
def kinase(k, x, y, d):
    return [1 - d * k, 5 * y - 2 * k * x, 2 * k * x - 5 * y]


@model(
    [
        1.6563516576558746,
        3.5232975392793924e8,
        1,
        0.0038843824790898043,
        3.7708607296986027e-10,
        0.08021161610521155,
    ],
    (1e-4, 0.1),
    [(H, 5.160738e-4), (H, 0.07592313)],
    "sus",
    wide=(1e-4, 1),
    digits=6,
    laws=[[1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 1]],
)
def reaction_network(a, b, c, d, e, f, k):
    k1, k2, k3, k4 = (
        2.8384448207706775e-9,
        2.276606366932523e-10,
        1.0000091094346868,
        29473.54319518398,
    )
    k5, k6, k7, k8 = (
        0.01816749288551057,
        0.002345143593835089,
        2.499174147678733e-5,
        1.6010576150026472e9,
    )
    r = k1 * b - k2 * a - k8 * a * e - k * a * f
    return [
        *(r, -r),
        -k3 * c + k6 * d + k8 * a * e,
        k4 * e - (k5 + k6) * d + k * a * f,
        k3 * c - k4 * e + k7 * f - k8 * a * e,
        k5 * d - k7 * f - k * a * f,
    ]


@model(
    [0.4, 0.4],
    (0.15, 0.13),
    [(H, 0.1325024), (H, 0.1315513), (F, 0.1312014), (F, 0.1318027)],
    "susus",
    wide=(0.25, 0.05),
    digits=6,
)
def far_guess(x, y, d):
    r = d * (1 - x) * exp(y)
    return [r - x, 7.06 * r - 1.74 * y]


@model([1, 0.1, 0.1], (1, -2), [(F, -32 / 27), (F, 0)], "sus", wide=(10, -20), mass=[1, 0, 0])
def constrained_cubic(x, y, z, mu):
    return [mu - x**3 + 2 * x * x, 2 * mu - y, y - z]


@model([0, 0], (0.9, 1.1), [(BP, 0.9988474), (BP, 1.0011388)], "sus", wide=(0.3, 2.3))
def parametric_oscillator(u, v, w):
    s = 1 - w * w + 0.75 * (u * u + v * v)
    return [
        ((s + 0.0055) * v - 0.005 * w * u) / (2 * w),
        (-(s - 0.0055) * u - 0.005 * w * v) / (2 * w),
    ]


# Models with values from AUTO-07p.


def reactor(heat, cooling):
    def rates(u, v, d):
        r = d * (1 - u) * exp(v)
        return [r - u, heat * r - (1 + cooling) * v]

    rates.__name__ = f"reactor_{heat}_{cooling}"
    return rates


for heat, cooling, events, verdicts in [
    (14, 2, [(F, 0.1057389783), (F, 0.08893184619), (H, 0.1309000448)], "suus"),
    (14, 3, [(H, 0.1650420453)], "su"),
    (16, 3, [(H, 0.1325384443)], "su"),
    (17, 3, [(H, 0.1208657195), (F, 0.1219011608), (F, 0.1170147504), (H, 0.2170805096)], "suuus"),
    (18, 3, [(H, 0.1111534842), (F, 0.1115650801), (F, 0.09957413674), (H, 0.1838346077)], "suuus"),
]:
    model([0, 0], (0, 0.25), events, verdicts, wide=(0, 2.5))(reactor(heat, cooling))


@model(
    [0.9618331381, 0.0102977818, 0.2595117137, -0.4411568811],
    (-0.04, 0.2),
    [(H, 0.01090016016), (H, 0.0568412072), (F, 0.1540753240)],
    "suuu",
)
def extended_lorenz_84(x, y, z, u, s):
    return [
        -y * y - z * z - (x - 2) / 4 - 0.987 * u * u,
        x * y - x * z - y + 0.25,
        x * y + x * z - z,
        -1.04 * u + 0.987 * u * x + s,
    ]


@model([0, 0, 0], (0, 30), [(BP, 1)], "su", wide=(0, 300))
def lorenz(x, y, z, r):
    return [10 * (y - x), r * x - y - x * z, x * y - 8 * z / 3]


@model([2, 2, 1], (2, 30), [(H, 470 / 19)], "su", wide=(2, 282))
def lorenz_convection(*z):
    return lorenz(z[:3], z[3])


@model([0, 0, 0], (-0.9, -0.45), [(H, -0.58933647), (BP, -0.5)], "uuu")
def freire_circuit(x, y, z, nu):
    g = 0.933578 * (y - x) ** 3
    return [(-(0.5 + nu) * x + 0.5 * y - 0.328578 * x**3 + g) / 0.6, 0.5 * x + 0.1 * y - z - g, y]


@model(
    [-64.99972, 0.052934, 0.596111, 0.317681],
    (0, 200),
    [(H, 9.779337995), (H, 154.5263337)],
    "sus",
    wide=(0, 2000),
)
def hodgkin_huxley(v, m, h, n, current):
    return [
        current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
        0.1 * (v + 40) / (1 - exp(-(v + 40) / 10)) * (1 - m) - 4 * exp(-(v + 65) / 18) * m,
        0.07 * exp(-(v + 65) / 20) * (1 - h) - h / (1 + exp(-(v + 35) / 10)),
        0.01 * (v + 55) / (1 - exp(-(v + 55) / 10)) * (1 - n) - 0.125 * exp(-(v + 65) / 80) * n,
    ]


@model([1.2, -0.624], (1.2, 0.5), [(H, 1)], "su", wide=(7.5, 0.5))
def van_der_pol(x, y, a):
    return [(y + x - x**3 / 3) / 0.01, a - x]


@model([0, 0], (0, 1), [(H, 0.42281763)], "us", wide=(0, 10))
def fitzhugh_nagumo(x, y, a):
    return [3 * (x - x**3 / 3 + y), (a - x - 0.8 * y) / 3]


@model([1 / 3, 2], (0, 1), [(H, 0.671593848), (BP, 0.821904345)], "suu", wide=(0, 10))
def harvested_prey(u, v, q):
    return [3 * u * (1 - u) - u * v - q * (1 - exp(-5 * u)), v * (3 * u - 1)]


@model([1, 1], (0, 1.5), [(PD, sqrt(8 / 3) - 1), (NS, 1)], "usu", wide=(0, 15), dynamics="map")
def henon(x, y, b):
    return [y - x, 2 - b * x - y * y - y]


# Models from the literature of several fields.


@model([1, 1], (1, 6), [(H, 1 + 1.5**2)], "su", wide=(1, 51))
def brusselator(x, y, b):
    """Prigogine and Lefever (1968)."""
    return [1.5 - (b + 1) * x + x * x * y, b * x - x * x * y]


@model([0.7, 0.3, 0.7], (0.3, 3), [(H, 0.5226137922), (H, 2.253903207)], "sus", wide=(0.3, 27))
def oregonator(x, y, z, f):
    """Field and Noyes (1974), in Tyson's scaling."""
    return [(8e-4 * y - x * y + x * (1 - x)) / 0.04, (-8e-4 * y - x * y + f * z) / 4e-4, x - z]


@model(
    [0.1, 1],
    (0.1, 1.2),
    [(H, sqrt((0.84 - sqrt(0.36)) / 2)), (H, sqrt((0.84 + sqrt(0.36)) / 2))],
    "sus",
    wide=(0.1, 11),
)
def selkov(x, y, b):
    """Sel'kov (1968): glycolysis."""
    return [-x + 0.08 * y + x * x * y, b - 0.08 * y - x * x * y]


@model(
    [0.35, 0.28],
    (0.01, 0.3),
    [(F, (0.56 + sqrt(0.12)) / 8), (F, (0.56 - sqrt(0.12)) / 8), (H, 0.03308237726)],
    "suus",
    wide=(0.001, 3),
    start=0.04,
    outcome="closed_loop",
)
def gray_scott(u, v, feed):
    """Gray and Scott (1983): an isola of a stirred reactor."""
    return [feed * (1 - u) - u * v * v, u * v * v - (feed + 0.055) * v]


@model(
    [-60, 0],
    (-20, 150),
    [(F, 39.96315309), (F, -9.949039323), (H, 97.78788896)],
    "suus",
    wide=(-20, 1680),
)
def morris_lecar(v, w, current):
    """Morris and Lecar (1981), with Rinzel and Ermentrout's parameters."""
    calcium = 2 * (1 + tanh((v + 1.2) / 18)) * (v - 120)
    return [
        (current - calcium - 8 * w * (v + 84) - 2 * (v + 60)) / 20,
        (0.5 * (1 + tanh((v - 12) / 17.4)) - w) * np.cosh((v - 12) / 34.8) / 15,
    ]


@model(
    [0, 0],
    (-8, 8),
    [(F, -3.108633166), (F, -3.324138829), (F, 3.324138829), (F, 3.108633166)],
    "suuus",
    wide=(-80, 80),
)
def wilson_cowan(e, i, drive):
    """Wilson and Cowan (1972)."""
    return [1 / (1 + exp(-(10 * e - 10 * i + drive))) - e, 1 / (1 + exp(-(10 * e + 2 * i - 6))) - i]


@model(
    [-2, -19, -1.6],
    (-2, 8),
    [(H, 1.269863499), (H, 5.398987354), (H, 6.202816651)],
    "susu",
    wide=(-2, 98),
)
def hindmarsh_rose(x, y, z, current):
    """Hindmarsh and Rose (1984)."""
    return [y - x**3 + 3 * x * x - z + current, 1 - 5 * x * x - y, 0.001 * (4 * (x + 1.6) - z)]


@model([0.2], (0.2, 0.8), [(F, 0.5479787817), (F, 0.3240662589)], "sus", wide=(0.2, 6.2))
def spruce_budworm(n, r):
    """Ludwig, Jones and Holling (1978)."""
    return [r * n * (1 - n / 12) - n * n / (1 + n * n)]


@model([0.5, 0.7], (1, 4), [(H, 2)], "su", wide=(1, 31))
def rosenzweig_macarthur(prey, predator, capacity):
    """Rosenzweig and MacArthur (1963)."""
    eaten = prey * predator / (1 + prey)
    return [prey * (1 - prey / capacity) - eaten, eaten - predator / 3]


@model([0.1], (0.5, 2), [(F, 1.29621836), (F, 0.9556334914)], "sus", wide=(0.5, 15.5))
def thermohaline(y, freshwater):
    """Cessi (1994)."""
    return [freshwater - y * (1 + 6.2 * (1 - y) ** 2)]


@model([220], (900, 2500), [(F, 1702.785489), (F, 1212.164544)], "sus", wide=(900, 16900))
def snowball_earth(kelvin, solar):
    """An energy balance after Budyko (1969) and Sellers (1969), in SI units."""
    albedo = 0.5 - 0.2 * tanh((kelvin - 265) / 10)
    return [(solar / 4 * (1 - albedo) - 0.61 * 5.67e-8 * kelvin**4) / 4e8]


@model([0.01, 15], (1, 400), [(F, 79.61223909), (F, 6.799600989)], "sus", wide=(1, 4000))
def toggle_switch(u, v, alpha):
    """Gardner, Cantor and Collins (2000)."""
    return [alpha / (1 + v * v) - u, 15.6 / (1 + u * u) - v]


@model([1] * 6, (1, 100), [(H, 7.949127924)], "su", wide=(1, 1000))
def repressilator(m1, m2, m3, p1, p2, p3, alpha):
    """Elowitz and Leibler (2000)."""
    messengers = [alpha / (1 + p * p) - m + 0.03 for m, p in [(m1, p3), (m2, p1), (m3, p2)]]
    return [*messengers, 5 * (m1 - p1), 5 * (m2 - p2), 5 * (m3 - p3)]


@model([0, 0, 0], (1e-15, 1e-12), [(H, 3e-14 * 2 ** (1 / 12))], "su", wide=(1e-15, 1e-11))
def goodwin(messenger, enzyme, repressor, synthesis):
    """Goodwin (1965), in moles per litre and seconds."""
    made = synthesis / (1 + (repressor / 1e-9) ** 12)
    return [made - 1e-3 * messenger, 0.1 * messenger - 1e-3 * enzyme, 1e-3 * (enzyme - repressor)]


@model([0], (0, 3), [(BP, 1)], "su", wide=(0, 30))
def curie_weiss(magnetisation, coupling):
    """The mean field of a ferromagnet, whose only nonlinear term vanishes at the start."""
    return [tanh(coupling * magnetisation) - magnetisation]


@model([0, 0], (0, 2e5), [(BP, 5e4)], "su", wide=(0, 2e6))
def buckling_rod(angle, rate, load):
    """A rigid rod on a torsion spring, in SI units."""
    return [rate, (2 * load * np.sin(angle) - 1e5 * angle - 50 * rate) / 30]


@model(
    [500, 0, 0],
    (20, 100),
    [(F, 57.37975379), (F, 39.24602397)],
    "sus",
    wide=(20, 820),
    laws=[[1, 1, 1]],
)
def dual_phosphorylation(m, mp, mpp, kinase):
    """Markevich, Hoek and Kholodenko (2004), in nanomolar."""
    on, off = kinase / (1 + m / 50 + mp / 500), 100 / (1 + mpp / 22 + mp / 18 + m / 78)
    first, second = (
        0.01 * on * m / 50 - 0.06 * off * mp / 18,
        15 * on * mp / 500 - 0.084 * off * mpp / 22,
    )
    return [-first, first - second, second]


@model([1e6, 0, 0], (0.05, 0.5), [(BP, 0.2 + 1 / 25550)], "su", wide=(0.05, 4.55), laws=[[1, 1, 1]])
def epidemic(s, i, r, contact):
    """Kermack and McKendrick (1927), with births and waning immunity, in people and days."""
    infected, mortality = contact * s * i / 1e6, 1 / 25550
    return [
        mortality * (i + r) - infected + r / 365,
        infected - (0.2 + mortality) * i,
        0.2 * i - (1 / 365 + mortality) * r,
    ]


@model(
    [1e23, 0],
    (0.001, 0.05),
    [(BP, 1.6e-19 * 1e-16 * (1e24 + 1 / (2e-12 * 1e-12)) / 2e-9)],
    "su",
    wide=(0.001, 0.5),
)
def diode_laser(carriers, photons, current):
    """The rate equations of a semiconductor laser, per cubic metre and second."""
    gain = 1e-12 * (carriers - 1e24)
    return [
        current / (1.6e-19 * 1e-16) - carriers / 2e-9 - gain * photons,
        (gain - 1 / 2e-12) * photons,
    ]


@model([0, 0], (1, 20), [(F, sqrt(8 * 2 * 2e-6**3 / (27 * 8.854e-12 * 1e-8)))], "su", wide=(1, 191))
def electrostatic_actuator(x, v, volts):
    """Pull-in of a plate on a spring (Nathanson and others, 1967), in SI units."""
    return [v, (8.854e-12 * 1e-8 * volts**2 / (2 * (2e-6 - x) ** 2) - 2 * x - 1e-6 * v) / 5e-11]


@model(
    [0, 0],
    (0, 2.5),
    [(H, 1.643201913), (F, 1.643259833), (F, 0.6589961704), (H, 0.659322839)],
    "suuus",
    wide=(0, 25),
)
def tunnel_diode(v, i, supply):
    """Chua, Desoer and Kuh (1987), in SI units."""
    diode = 1e-3 * v * (17.76 + v * (-103.79 + v * (229.62 + v * (-226.31 + 83.72 * v))))
    return [(i - diode) / 2e-12, (supply - v - 1500 * i) / 5e-6]


@model([0, 1], (0.1, 3), [(F, (sqrt(1.09) - 0.3) / 0.5)], "su", wide=(0.1, 29))
def voltage_collapse(angle, v, load):
    """A load at the end of a lossless line (Kundur, 1994), per unit."""
    return [-4 * v * np.sin(angle) - load, 4 * v * (np.cos(angle) - v) - 0.3 * load]


@model([1, 0, 1], (3, 0.1), [(H, 0.7071067812)], "su", wide=(29, 0.1))
def watt_governor(angle, rate, speed, friction):
    """In Pontryagin's form (1962)."""
    return [
        rate,
        np.sin(angle) * (speed**2 * np.cos(angle) - 1) - friction * rate,
        np.cos(angle) - 0.5,
    ]


@model([0] * 4, (0, 2), [(H, 0.6968287095), (H, 0.7031532905)], "sus", wide=(0, 20))
def mode_coupling(x, y, dx, dy, tuning):
    """Flutter of two equally damped modes with a circulatory coupling, as in brake squeal."""
    return [
        dx,
        dy,
        -1.5 * x - 0.004 * y - 0.003 * dx - x**3,
        -(0.8 + tuning) * y + 0.004 * x - 0.003 * dy,
    ]


@model([1], (0.5, 3), [(PD, 2)], "su", wide=(0.5, 25), dynamics="map")
def ricker(n, r):
    """Ricker (1954)."""
    return [n * exp(r * (1 - n)) - n]


@model([0.3, 0.3], (1.5, 2.5), [(NS, 2)], "su", wide=(1.5, 11.5), dynamics="map")
def delayed_logistic(now, before, r):
    """Maynard Smith (1968)."""
    return [r * now * (1 - before) - now, now - before]


@model([0] * 12, (0.5, 4), [(F, 3.502993832)], "su", wide=(0.5, 35))
def ignition(*z):
    """Frank-Kamenetskii's slab, on a grid."""
    u = np.array([0, *z[:-1], 0])
    return np.diff(u, 2) * 13**2 + z[-1] * exp(u[1:-1])


def vibrating_string(u, wavenumber):
    """u″ + (λπ)²u = 0, whose branches are vertical."""
    return np.diff([0, *u, 0], 2) * (len(u) + 1) ** 2 + (wavenumber * pi) ** 2 * u
