"""The step that finds the kinds of the variables and their relations, and encodes the variables as channels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tc.core.errors import argument, listed
from tc.core.limits import CELLS_PER_ENTRY, DENSE, MAX_DENSE_CELLS, ORDERS
from tc.core.observations import density, slice_name
from tc.core.observations.parts import Distributed
from tc.core.statistics import are_counts, sample_of
from tc.impute.options import Options
from tc.impute.prepare.coding import Coding, Part
from tc.impute.prepare.conditions import find_conditions
from tc.impute.prepare.kinds import find_kinds
from tc.impute.prepare.kinds.angle import spans_circle
from tc.impute.prepare.kinds.base import Kind, Readings
from tc.impute.prepare.kinds.bounded import Bounded
from tc.impute.prepare.kinds.category import Category
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.relations import find_relations
from tc.impute.prepare.structure.hints import Schema, Variable
from tc.impute.prepare.structure.variables import unit_modes

ROWS_PER_COLUMN = 2  # from which the columns of a bare matrix are taken for variables

Found = list[tuple[list[int], Kind]]  # columns of the table, and their kind


def find_coding(data: Prepared, options: Options) -> tuple[Coding | None, Prepared]:
    """The coding and the channels. There is none if all variables are plain numbers in no relation."""
    if not _is_dense(data):
        if options.kinds or (data.hints.schema and data.hints.schema.categories):
            raise ValueError(
                f"{argument('kinds')} and {argument('categories')} need at least 1% of the cells observed, and at most "
                f"{ORDERS[-2]} modes, on one machine."
            )
        return None, data
    with np.errstate(all="ignore"):  # whatever overflows is no kind and no relation
        schema = data.hints.schema or _guessed_schema(data, options)
        if schema is None and options.kinds:
            raise ValueError(
                f"{argument('kinds')} needs the variables to lie along one mode. Name it with {argument('scale')}."
            )
        if schema is None or _is_plain_number(data, schema, options):
            return None, data
        variables = [*schema.variables, *(() if options.kinds is False else schema.evidence)]
        coding = Coding(schema.mode, [variable.name for variable in variables], len(schema.variables), [], [], [])
        table = coding.given(data.given, schema)
        found = _kinds(data, coding, variables, table, options)
        parts, plain = _parts(found, table)
        relations = []
        if options.relations is not False and (data.obs.order == 2 or data.hints.schema):  # a tensor has no columns
            no_numbers = {j for columns, kind in found if not kind.is_number for j in columns}
            relations = find_relations(table, [j for j in range(coding.visible) if j not in no_numbers])
        if schema.mode is not None and data.hints.schema:
            has_order = data.hints.time is not None
            data = replace(data, conditions=tuple(find_conditions(table, variables, coding.visible, has_order)))
    if not parts and not relations:
        return None, data
    coding = coding._replace(parts=parts, plain=plain, relations=relations)
    channels = coding.encode(data, table, is_training=True)
    return coding, replace(channels, warnings=data.warnings, conditions=data.conditions)


def _is_plain_number(data: Prepared, schema: Schema, options: Options) -> bool:
    """Whether a bare tensor of one variable can be seen to have no kind, without laying it out."""
    is_bare = schema.mode is None and not (data.hints.schema or data.hints.value_name or options.kinds)
    may_be_bounded = density(data.obs) >= DENSE and data.has_repeats
    return is_bare and not may_be_bounded and not spans_circle(data.given.values.min(), data.given.values.max())


def _is_dense(data: Prepared) -> bool:
    """Whether the variables can be held as a table, and their channels can take one more mode."""
    obs = data.given
    if isinstance(obs, Distributed) or obs.order not in ORDERS[:-1]:
        return False
    return density(obs) * CELLS_PER_ENTRY >= 1 and len(obs) <= density(obs) * MAX_DENSE_CELLS


def _guessed_schema(data: Prepared, options: Options) -> Schema | None:
    """For data whose container has none. None if its variables do not lie along one mode."""
    obs = data.given
    hints = data.hints
    names_columns = bool(options.kinds) and obs.order == 2 and hints.value_name is None
    modes = options.scale or ([1] if names_columns else hints.variable_modes or unit_modes(data.obs))
    is_table = obs.order == 2 and obs.shape[0] >= ROWS_PER_COLUMN * obs.shape[1] and hints.time != 1
    if not modes and is_table and (obs.shape[1] == 1 or not are_counts(obs.values)):
        modes = [1]
    if not modes:
        return Schema(None, (Variable("value" if hints.value_name is None else hints.value_name),))
    if len(modes) > 1:
        return None
    (mode,) = modes
    return Schema(mode, tuple(Variable(slice_name(obs, mode, index)) for index in range(obs.shape[mode])))


def _declared(kinds: Mapping[Any, str], variables: list[Variable]) -> dict[int, str]:
    """The kinds that the user has named, by column."""
    names = [variable.name for variable in variables]
    if unknown := [key for key in kinds if str(key) not in names]:
        raise ValueError(f"{argument('kinds')} names {unknown[0]!r}, and the variables are {listed(names)}.")
    declared = {j: variable.kind for j, variable in enumerate(variables) if variable.kind}
    return declared | {names.index(str(name)): kind for name, kind in kinds.items()}


def _kinds(data: Prepared, coding: Coding, variables: list[Variable], table: np.ndarray, options: Options) -> Found:
    declared = _declared(options.kinds or {}, variables)
    if options.kinds is False:
        declared = {j: "number" for j, variable in enumerate(variables) if variable.levels is None} | declared
    others = [mode for mode in range(data.obs.order) if mode != coding.mode]
    shape = [data.obs.shape[mode] for mode in others]
    time = data.hints.time
    along = others.index(time) if time in others else int(np.argmax(shape))

    def readings(j: int) -> Readings:
        return Readings(
            variables[j], table[:, j].reshape(shape), along, time in others, lambda: np.delete(table, j, axis=1)
        )

    unwanted = set()
    if coding.mode is None and not data.hints.schema and not declared:
        unwanted.add(Category.name)  # a bare tensor of zeros and ones is to be ranked
    if options.bounds is False or density(data.obs) < DENSE:  # decoding would predict every cell
        unwanted.add(Bounded.name)
    found = find_kinds(readings, table, declared, coding.visible)
    return [(columns, kind) for columns, kind in found if kind.name not in unwanted]


def _parts(found: Found, table: np.ndarray) -> tuple[list[Part], list[int]]:
    """Each kind with its channels, and the columns that are their own channels."""
    encoded = {j for columns, kind in found if not kind.is_plain for j in columns}
    plain = [j for j in range(table.shape[1]) if j not in encoded]
    width = len(plain)
    parts = []
    for columns, kind in found:
        values = sample_of(table[:, columns].T).T
        channels = kind.encode(values)
        if kind.is_plain:
            numbers = [plain.index(columns[0])]
        else:
            numbers = list(range(width, width + channels.shape[1]))
            width += len(numbers)
        is_known = np.isfinite(np.hstack([values, channels])).all(axis=1)
        readout = np.linalg.lstsq(channels[is_known], values[is_known])[0].T
        parts.append(Part(kind, columns, numbers, readout))
    return parts, plain
