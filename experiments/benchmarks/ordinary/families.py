"""Generated tables of what people log, count and ask. A family gives the columns of one table, with no holes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

Rng = np.random.Generator
Columns = dict[str, np.ndarray]


class Family(NamedTuple):
    columns: Callable[[int, Rng], Columns]
    rows: tuple[int, int]  # the least and the most
    form: str  # "h", "D" or "MS" for series with that step; or "records", "years" or "long"


FAMILIES: dict[str, Family] = {}


def family(form: str, least: int, most: int) -> Callable[[Callable[[int, Rng], Columns]], None]:
    def register(columns: Callable[[int, Rng], Columns]) -> None:
        FAMILIES[columns.__name__] = Family(columns, (least, most), form)

    return register


def drift(n: int, memory: float, rng: Rng) -> np.ndarray:
    """An autoregression of variance 1."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(n + 500))[500:]


def cycle(n: int, period: float, phase: float = 0.0) -> np.ndarray:
    return np.sin(2 * np.pi * (np.arange(n) / period + phase))


def runs(n: int, mean_length: float, rng: Rng) -> np.ndarray:
    """The number of the run that each step is in."""
    return np.cumsum(rng.random(n) < 1 / mean_length)


@family("h", 200, 900)
def weather(n: int, rng: Rng) -> Columns:
    temp = 12 + 5 * cycle(n, 24) + 4 * drift(n, 0.98, rng)
    humidity = np.clip(95 - 2.2 * temp + 7 * drift(n, 0.9, rng), 5, 100)
    return {"temp": temp.round(1), "humidity": humidity.round(), "pressure": (1013 + 8 * drift(n, 0.995, rng)).round(1)}


@family("h", 200, 900)
def sunshine(n: int, rng: Rng) -> Columns:
    sun = cycle(n, 24, -0.25).clip(0) * rng.uniform(250, 900) * np.clip(0.7 + 0.2 * drift(n, 0.9, rng), 0.1, 1)
    return {"solar_rad": sun.round(), "temp": (10 + sun / 60 + 2 * drift(n, 0.95, rng)).round(1)}


@family("h", 300, 1500)
def meter(n: int, rng: Rng) -> Columns:
    use = rng.gamma(2, 1 + 0.5 * cycle(n, 24))
    return {"reading": (rng.uniform(0, 5e4) + use.cumsum()).round(1), "voltage": (230 + drift(n, 0.5, rng)).round(1)}


@family("h", 200, 800)
def battery(n: int, rng: Rng) -> Columns:
    charge = 100 - (np.cumsum(rng.uniform(0.5, 1.5, n)) % 85)
    return {"charge": charge.round(), "volts": (3.3 + 0.009 * charge + rng.normal(0, 0.02, n)).round(3)}


@family("h", 200, 800)
def thermostat(n: int, rng: Rng) -> Columns:
    setting = rng.choice([16.0, 19.0, 21.5], n)[runs(n, 15, rng)]
    room = lfilter([0.3], [1, -0.7], setting - 19) + 19 + 0.3 * drift(n, 0.8, rng)
    return {"set_point": setting, "room": room.round(1)}


@family("h", 300, 900)
def server(n: int, rng: Rng) -> Columns:
    requests = rng.poisson(200 * np.exp(0.6 * cycle(n, 24) + 0.2 * drift(n, 0.9, rng)))
    cpu = np.clip(0.12 * requests + rng.normal(8, 3, n), 0, 100)
    return {"requests": requests, "cpu": cpu.round(1), "errors": rng.poisson(requests / 300)}


@family("h", 300, 900)
def air_quality(n: int, rng: Rng) -> Columns:
    shared = drift(n, 0.95, rng)
    return {f"pm_{k}": (20 * np.exp(0.7 * shared + 0.3 * drift(n, 0.8, rng))).round(1) for k in range(6)}


@family("h", 200, 600)
def machine(n: int, rng: Rng) -> Columns:
    is_on = runs(n, 20, rng) % 2
    power = is_on * rng.normal(rng.uniform(100, 400), 6, n) + rng.uniform(1, 3, n)
    return {"power": power.round(1), "bearing_temp": (20 + lfilter([0.1], [1, -0.9], power) / 8).round(1)}


@family("h", 150, 500)
def position(n: int, rng: Rng) -> Columns:
    north, east = (np.cumsum(0.02 * drift(n, 0.97, rng) + rng.normal(0, 0.01)) for _ in range(2))
    return {"lat": (48 + north).round(4), "lon": (9 + east).round(4)}


@family("D", 100, 700)
def river(n: int, rng: Rng) -> Columns:
    rain = rng.gamma(0.7, 12, n) * (rng.random(n) < 0.25)
    return {"flow": (30 + lfilter([3], [1, -0.85], rain)).round(), "rain": rain.round(1)}


@family("D", 100, 700)
def shares(n: int, rng: Rng) -> Columns:
    market = rng.normal(0.0005, 0.01, n)
    paths = (rng.uniform(5, 500) * np.exp(np.cumsum(market + rng.normal(0, 0.012, n))) for _ in range(4))
    return {f"stock_{k}": path.round(2) for k, path in enumerate(paths)}


@family("D", 100, 500)
def shop(n: int, rng: Rng) -> Columns:
    week = rng.uniform(0.6, 1.6, 7)[np.arange(n) % 7]
    visits = rng.poisson(80 * week * (1 + 0.4 * np.arange(n) / n))
    return {"visits": visits, "revenue": (visits * rng.normal(14, 1.5, n)).round(2)}


@family("D", 300, 900)
def spending(n: int, rng: Rng) -> Columns:
    spend = rng.gamma(4, 12, n) + rng.uniform(800, 2500) * (np.arange(n) % 30 == 0)
    return {"spend": spend.round(2), "card": (0.6 * spend + rng.normal(0, 2, n)).round(2)}


@family("D", 60, 200)
def epidemic(n: int, rng: Rng) -> Columns:
    rate = 2e4 * np.exp(-(((np.arange(n) - rng.uniform(0.5, 1.2) * n) / (0.35 * n)) ** 2)) + 1
    return {"cases": rng.poisson(rate * rng.lognormal(0, 0.05, n)), "admitted": rng.poisson(0.04 * rate)}


@family("D", 60, 400)
def body_weight(n: int, rng: Rng) -> Columns:
    return {"kg": (85 + np.cumsum(rng.normal(-0.02, 0.06, n)) + rng.normal(0, 0.3, n)).round(1)}


@family("D", 60, 400)
def steps(n: int, rng: Rng) -> Columns:
    count = rng.gamma(6, 1300, n)
    return {
        "steps": count.round(),
        "kcal": (1700 + 0.04 * count + rng.normal(0, 60, n)).round(),
        "sleep": rng.normal(7, 0.8, n).round(1),
    }


@family("D", 100, 500)
def subscribers(n: int, rng: Rng) -> Columns:
    joined = rng.poisson(3 * np.exp(rng.uniform(2, 5) * np.arange(n) / n))
    return {"subscribers": 10 + joined.cumsum(), "tickets": rng.poisson(4, n)}


@family("D", 100, 500)
def stock_level(n: int, rng: Rng) -> Columns:
    sold = rng.poisson(6, n)
    price = rng.uniform(8, 12, n).round(2)[runs(n, 40, rng)]
    return {"in_stock": 220 - sold.cumsum() % 200, "sold": sold, "price": price}


@family("D", 200, 700)
def incidents(n: int, rng: Rng) -> Columns:
    return {f"ward_{k}": rng.poisson(rng.uniform(0.2, 2) * (1 + 0.3 * cycle(n, 365))) for k in range(5)}


@family("MS", 48, 240)
def passengers(n: int, rng: Rng) -> Columns:
    level = 100 * np.exp(np.cumsum(rng.normal(0.008, 0.01, n)))
    return {"passengers": (level * (1 + 0.2 * cycle(n, 12) + rng.normal(0, 0.02, n))).round()}


@family("MS", 48, 240)
def economy(n: int, rng: Rng) -> Columns:
    prices = 100 * np.exp(np.cumsum(0.002 + 0.0015 * drift(n, 0.8, rng)))
    rate = np.abs(3 + np.cumsum(rng.choice([-0.25, 0, 0.25], n, p=[0.1, 0.8, 0.1])))
    return {"cpi": prices.round(1), "jobless": (6 + 1.5 * drift(n, 0.97, rng)).round(1), "base_rate": rate}


@family("years", 20, 50)
def life_expectancy(n: int, rng: Rng) -> Columns:
    gains = (np.cumsum(rng.uniform(0.1, 0.4) + 0.08 * drift(n, 0.7, rng)) for _ in range(30))
    return {f"region {k}": (rng.uniform(50, 70) + gain).round(2) for k, gain in enumerate(gains)}


@family("years", 20, 50)
def output(n: int, rng: Rng) -> Columns:
    world = rng.normal(0.02, 0.015, n)
    logs = (rng.normal(8, 2) + np.cumsum(world + rng.normal(rng.normal(0, 0.01), 0.02, n)) for _ in range(40))
    return {f"country {k}": np.exp(log).round(1) for k, log in enumerate(logs)}


@family("records", 60, 600)
def patients(n: int, rng: Rng) -> Columns:
    height = rng.normal(170, 9, n)
    age = rng.uniform(18, 90, n)
    weight = rng.lognormal(3.25, 0.15, n) * (height / 100) ** 2
    pressure = 95 + 0.45 * age + 0.15 * weight + rng.normal(0, 12, n)
    return {"age": age.round(), "height": height.round(), "weight": weight.round(1), "systolic": pressure.round()}


@family("records", 60, 600)
def houses(n: int, rng: Rng) -> Columns:
    area = rng.lognormal(4.6, 0.4, n)
    built = rng.integers(1900, 2024, n)
    price = 3000 * area * rng.lognormal(0.002 * (built - 1960), 0.2)
    return {"area": area.round(), "rooms": rng.poisson(area / 40) + 1, "built": built, "price": price.round(-3)}


@family("records", 100, 500)
def products(n: int, rng: Rng) -> Columns:
    is_top = rng.random(n) < 0.1
    memory = np.where(is_top, 64, rng.uniform(2, 16, n))
    price = np.where(is_top, rng.choice([500, 999, 1200]), 60 + 7 * memory + rng.normal(0, 8, n))
    return {"price": price.round(), "memory": memory.round(1), "mass": rng.normal(1.8, 0.2, n).round(2)}


@family("records", 60, 500)
def questionnaire(n: int, rng: Rng) -> Columns:
    attitude = rng.standard_normal(n)
    answers = (rng.uniform(2.5, 4) + rng.uniform(-1, 1) * attitude + rng.normal(0, 0.8, n) for _ in range(8))
    return {f"q{k}": answer.round().clip(1, 5) for k, answer in enumerate(answers)}


@family("records", 25, 120)
def marks(n: int, rng: Rng) -> Columns:
    ability = rng.normal(65, 12, n)
    return {name: (ability + rng.normal(0, 8, n)).round().clip(0, 100) for name in ("maths", "art", "history", "music")}


@family("records", 50, 300)
def animals(n: int, rng: Rng) -> Columns:
    size = rng.normal(1, 2, n)
    return {
        "body_kg": np.exp(size).round(3),
        "brain_g": np.exp(2 + 0.75 * size + rng.normal(0, 0.3, n)).round(2),
        "life_years": np.exp(2 + 0.2 * size + rng.normal(0, 0.3, n)).round(1),
    }


@family("records", 60, 500)
def invoices(n: int, rng: Rng) -> Columns:
    net = rng.lognormal(5, 0.8, n).round(2)
    tax = (0.2 * net).round(2)
    shipping = rng.choice([0, 4.9, 9.9], n)
    return {"net": net, "tax": tax, "shipping": shipping, "total": (net + tax + shipping).round(2)}


@family("records", 40, 300)
def unrelated(n: int, rng: Rng) -> Columns:
    return {
        "length": rng.normal(50, 0.2, n).round(2),
        "wait": rng.exponential(5, n).round(1),
        "score": rng.uniform(0, 350, n).round(),
    }


@family("long", 40, 150)
def ratings(n: int, rng: Rng) -> Columns:
    kindness, taste = rng.normal(0, 0.5, (2, n))
    stars = (rng.normal(3.5, 0.5) + kindness + rng.normal() * taste + rng.normal(0, 0.6, n) for _ in range(25))
    return {f"film {k}": each.round().clip(1, 5) for k, each in enumerate(stars)}
