"""MiniZinc data for power plants and their clients. Its keys are Spanish; a step is a day."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from controller.planning.consistency import MAX_ASSETS, MAX_STEPS
from controller.planning.problem import Problem
from controller.planning.ratings import Whole
from userinput import InputError, Mistake, Mistakes, Schema, validate

_KW_PER_MW = 1000
_KWH_PER_MW_DAY = 24_000
_HYDRO = 1
"""Its position among the plants."""

_Megawatts = Annotated[Whole, Field(ge=0, le=1_000_000)]
_Money = Annotated[float, Field(strict=True, ge=0, le=1e9)]
_Percent = Annotated[float, Field(strict=True, ge=0, le=100)]
_Assets = Annotated[Whole, Field(ge=1, le=MAX_ASSETS)]
_Days = Annotated[Whole, Field(ge=1, le=MAX_STEPS)]


class _Plants(Schema):
    num_clientes: _Assets
    num_dias: _Days
    num_plantas: _Assets = 3
    min_porcent_demanda: _Percent = 50
    reg_alto_dias: _Days = 2
    reg_alto_porcent: _Percent = 80
    costo: tuple[_Money, ...]
    capacidad: tuple[_Megawatts, ...]
    pago: tuple[_Money, ...]
    demanda: tuple[Annotated[tuple[_Megawatts, ...], Field(fail_fast=True)], ...]

    @model_validator(mode="after")
    def _counts_agree(self) -> Self:
        Mistakes.raise_any(self._mistakes())
        return self

    def _mistakes(self) -> Iterator[Mistake]:
        for key, items, count, things in (
            ("costo", "values", self.num_plantas, "plants (num_plantas)"),
            ("capacidad", "values", self.num_plantas, "plants (num_plantas)"),
            ("pago", "values", self.num_clientes, "clients (num_clientes)"),
            ("demanda", "rows", self.num_clientes, "clients (num_clientes)"),
        ):
            if (given := len(getattr(self, key))) != count:
                yield Mistake((key,), f"has {given} {items} for {count} {things}; give one each")
        for index, row in enumerate(self.demanda):
            if len(row) != self.num_dias:
                message = (
                    f"has {len(row)} values for {self.num_dias} days (num_dias); give one each"
                )
                yield Mistake(("demanda", index), message)


def read_plants(text: str, source: str) -> Problem:
    plants = validate(_Plants, _parse(text, source), source)
    generators = [_generator(plants, index) for index in range(plants.num_plantas)]
    fits = [sum(day) <= sum(plants.capacidad) for day in zip(*plants.demanda, strict=True)]
    customers = [_customer(plants, index, fits) for index in range(plants.num_clientes)]
    problem = {"step_minutes": 24 * 60, "generators": generators, "customers": customers}
    return validate(Problem, problem, source)


def _generator(plants: _Plants, index: int) -> dict[str, Any]:
    """Production is in whole MW, so the high regime begins above a whole number too."""
    capacity = plants.capacidad[index]
    generator = {
        "name": f"planta{index + 1}",
        "max_kw": capacity * _KW_PER_MW,
        "cost_per_kwh": plants.costo[index] / _KWH_PER_MW_DAY,
    }
    if index == _HYDRO and capacity:
        generator["high_share"] = math.floor(capacity * plants.reg_alto_porcent / 100) / capacity
        generator["max_consecutive_high"] = plants.reg_alto_dias - 1
    return generator


def _customer(plants: _Plants, index: int, fits: list[bool]) -> dict[str, Any]:
    """On a day when all demand fits the capacity, it is served in full, even at a loss."""
    demand = plants.demanda[index]
    least = [
        mw if in_full else math.ceil(mw * plants.min_porcent_demanda / 100)
        for mw, in_full in zip(demand, fits, strict=True)
    ]
    return {
        "name": f"cliente{index + 1}",
        "demand_kw": [mw * _KW_PER_MW for mw in demand],
        "payment_per_kwh": plants.pago[index] / _KWH_PER_MW_DAY,
        "min_share": plants.min_porcent_demanda / 100,
        "min_kw": [mw * _KW_PER_MW for mw in least],
    }


def _parse(text: str, source: str) -> dict[str, Any]:
    """Assignments of numbers, lists and tables, as `key = value;`."""
    text = re.sub(r"%.*|/\*(?s:.*?)(?:\*/|\Z)", lambda c: "\n" * c[0].count("\n"), text)
    data: dict[str, Any] = {}
    line = 1
    for statement in text.split(";"):
        if words := statement.strip():
            blank = statement[: len(statement) - len(statement.lstrip())]
            where = f"{source}, line {line + blank.count(chr(10))}"
            key, equals, value = (part.strip() for part in words.partition("="))
            if not (equals and key.isidentifier()):
                raise InputError(f"{where}: cannot read {words[:40]!r}. Write key = value;")
            if "=" in value:
                raise InputError(f"{where}: {key} runs into the next key. End it with a semicolon")
            if key in data:
                raise InputError(f"{where}: {key} stands twice. Keep one")
            data[key] = _value(value)
        line += statement.count("\n")
    if not data:
        raise InputError(f"{source}: the file is empty. Put the plants' keys in it")
    return data


def _value(text: str) -> Any:
    """What is no number stays text, for validation to name."""
    if text.startswith("[") and text.endswith("]"):
        inside = text[1:-1].strip()
        if inside.startswith("|"):
            return [_numbers(row) for row in inside.split("|") if row.strip()]
        return _numbers(inside)
    return _number(text)


def _numbers(text: str) -> list[Any]:
    items = text.strip().removesuffix(",")
    return [_number(item.strip()) for item in items.split(",")] if items else []


def _number(text: str) -> int | float | str:
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    return float(text) if re.fullmatch(r"[-+]?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?", text) else text
