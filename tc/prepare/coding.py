"""From the variables of a tensor to real channels, which is all that the predictors see."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tc.containers.grid import About, Schema, listed
from tc.errors import argument
from tc.io.records import stored
from tc.kernels.rows import index_type
from tc.models import CP
from tc.observations import Observations, coordinates_of, schema_of
from tc.observations.entries import unchecked
from tc.prepare.kinds import find_kinds
from tc.prepare.kinds.base import Kind, Variable
from tc.prepare.kinds.bounded import Bounded
from tc.prepare.kinds.category import Category
from tc.prepare.prepared import Channels, Prepared
from tc.prepare.relations import find_relations
from tc.prepare.relations.base import Relation
from tc.prepare.statistics import are_counts, sample_of
from tc.prepare.variables import Variables, named_modes, unit_modes

ROWS_PER_COLUMN = 2  # from which the columns of a bare matrix are taken for variables


@stored
class Part(NamedTuple):
    kind: Kind
    variables: list[int]
    channels: list[int]
    readout: np.ndarray  # (variables, channels): the linear map that comes nearest to decoding


@stored
class Coding(NamedTuple):
    """The variables are the columns of a table, whose rows are the cells of the other modes."""

    mode: int | None  # along which the variables lie. None if there is one, and then its channels make a last mode
    names: list[str]  # of the variables, and then of the categories that are only evidence
    visible: int  # how many are variables
    parts: list[Part]  # all that are not plain numbers
    plain: list[int]  # the variables that are their own channels. Those come first
    relations: list[Relation]

    @property
    def is_plain(self) -> bool:
        """Whether the channels are the variables."""
        return len(self.plain) == len(self.names)

    @property
    def own_parts(self) -> list[Part]:
        return [part for part in self.parts if part.variables[0] < self.visible]

    @property
    def owners(self) -> np.ndarray:
        """For each channel, the first channel of its part."""
        firsts = (part.channels[:1] * len(part.channels) for part in self.parts if not part.kind.is_plain)
        return np.concatenate([np.arange(len(self.plain)), *firsts]).astype(int)

    @property
    def labels(self) -> dict[int, tuple[Any, ...]]:
        """The levels of each column of text or booleans."""
        kinds = ((j, part.kind) for part in self.parts for j in part.variables)
        return {j: kind.labels for j, kind in kinds if isinstance(kind, Category) and kind.labels is not None}

    def channel_mode(self, order: int) -> int:
        return order if self.mode is None else self.mode

    def variables_at(self, cells: np.ndarray) -> np.ndarray:
        return np.zeros(len(cells), np.intp) if self.mode is None else cells[:, self.mode]

    def table(self, array: np.ndarray, order: int) -> np.ndarray:
        """(rows, variables or channels), from a dense array of either. `order` is that of the variables' tensor."""
        array = np.moveaxis(
            array if array.ndim > self.channel_mode(order) else array[..., None], self.channel_mode(order), -1
        )
        return array.reshape(-1, array.shape[-1])

    def tensor(self, table: np.ndarray, shape: tuple[int, ...], are_variables: bool = True) -> np.ndarray:
        """The inverse of `table`. `shape` is that of the variables' tensor."""
        if self.mode is None:
            return table.reshape(shape if are_variables or self.is_plain else (*shape, -1))
        return np.moveaxis(table.reshape(*np.delete(shape, self.mode), -1), -1, self.mode)

    def flags(self, has: Callable[[Kind], bool]) -> np.ndarray:
        """For each variable, whether its kind has a property."""
        flags = np.full(self.visible, has(Kind()))
        for part in self.own_parts:
            flags[part.variables] = has(part.kind)
        return flags

    def along(self, has: Callable[[Kind], bool], order: int) -> np.ndarray:
        """The same, shaped to broadcast against the tensor."""
        return self.flags(has).reshape([-1 if mode == self.mode else 1 for mode in range(order)])

    def bounds_table(self, bounds: np.ndarray, variables: Variables) -> np.ndarray:
        """(2, rows, variables), from the bounds of the units that a fit has found."""
        spread = (np.broadcast_to(variables.spread_over(each), variables.shape) for each in bounds)
        return np.array([self.table(each, len(variables.shape)) for each in spread])

    def given(self, obs: Observations, schema: Schema | None = None) -> np.ndarray:
        """The table of the variables, with NaN for holes. With a schema, it has the evidence too."""
        array = np.full(obs.shape, np.nan)
        array[tuple(coordinates_of(obs))] = obs.values
        table = self.table(array, obs.order)
        if not (hidden := self.names[table.shape[1] :]) or schema is None:
            return table
        own = {about.name: schema.codes[..., k].ravel() for k, about in enumerate(schema.evidence)}
        return np.column_stack([table, *(own.get(name, np.full(len(table), np.nan)) for name in hidden)])

    def encode(self, data: Prepared, table: np.ndarray, is_own: bool) -> Prepared:
        """The channels of the data, whose `table` has the evidence too. `is_own` if the coding was learnt from it."""
        if self.is_plain:
            return data
        obs, channels, mode = data.given, np.empty((len(table), len(self.owners))), self.channel_mode(data.obs.order)
        channels[:, : len(self.plain)] = table[:, self.plain]
        for kind, variables, own, _ in self.parts:
            channels[:, own] = (
                kind.encode_own(table[:, variables], table) if is_own else kind.encode(table[:, variables])
            )
        array = self.tensor(channels, obs.shape, are_variables=False)
        known = ~np.isnan(array)
        coded = unchecked(np.array(np.nonzero(known), index_type(array.shape)), array[known], array.shape)
        if labels := obs.labels:
            import pandas as pd

            levels = (*labels.levels[:mode], pd.RangeIndex(channels.shape[1]), *labels.levels[mode + 1 :])
            coded.labels = replace(labels, names=(*labels.names, "variable")[: len(levels)], levels=levels)
        return replace(data.with_entries(coded), channels=Channels(mode, self.owners, len(self.plain)))

    def model_of_variables(self, model: CP) -> CP:
        """From a model of the channels."""
        if self.is_plain:
            return model
        mode = len(model.factors) - 1 if self.mode is None else self.mode
        rows = np.zeros((len(self.names), model.rank))
        rows[self.plain] = model.factors[mode][: len(self.plain)]
        for part in self.own_parts:
            rows[part.variables] = part.readout @ model.factors[mode][part.channels]
        if self.mode is None:
            return replace(model, factors=[model.factors[0] * rows[0], *model.factors[1:-1]])
        return replace(model, factors=[*model.factors[:mode], rows[: self.visible], *model.factors[mode + 1 :]])


def _schema(data: Prepared, scale: list[int] | None) -> Schema | None:
    """For data whose container has none. None if its variables do not lie along one mode."""
    obs, modes = data.given, scale or named_modes(data.obs) or unit_modes(data.obs)
    is_table = (
        obs.order == 2 and obs.shape[0] >= ROWS_PER_COLUMN * obs.shape[1] and not (obs.labels and obs.labels.time)
    )
    if not modes and is_table and (obs.shape[1] == 1 or not are_counts(obs.values)):
        modes = [1]
    if not modes:
        return Schema(None, (About(str(obs.labels.value) if obs.labels else "value"),))
    names = obs.labels.levels[modes[0]] if obs.labels else range(obs.shape[modes[0]])
    return Schema(modes[0], tuple(About(str(name)) for name in names)) if len(modes) == 1 else None


def _named(kinds: Mapping[Any, str], about: list[About]) -> dict[int, str]:
    names = [each.name for each in about]
    if unknown := [key for key in kinds if str(key) not in names]:
        raise ValueError(f"{argument('kinds')} names {unknown[0]!r}, and the variables are {listed(names)}.")
    return {j: each.kind for j, each in enumerate(about) if each.kind} | {
        names.index(str(k)): x for k, x in kinds.items()
    }


def find_coding(
    data: Prepared, kinds: Mapping[Any, str] | None, relations: bool, bounds: bool, scale: list[int] | None
) -> tuple[Coding, np.ndarray] | None:
    """The coding and its table, or None if all variables are plain numbers in no relation.

    With `kinds` None, nothing is guessed and there is no evidence.
    """
    obs = data.given
    if not (
        schema := schema_of(obs)
        or _schema(data, scale or ([1] if kinds and obs.order == 2 and not obs.labels else None))
    ):
        if kinds:
            raise ValueError(
                f"{argument('kinds')} needs the variables to lie along one mode. Name it with {argument('scale')}."
            )
        return None
    about, time = [*schema.variables, *(() if kinds is None else schema.evidence)], obs.labels and obs.labels.time
    coding = Coding(schema.mode, [each.name for each in about], len(schema.variables), [], [], [])
    table, others = coding.given(obs, schema), [k for k in range(obs.order) if k != schema.mode]
    shape, named = [obs.shape[k] for k in others], _named(kinds or {}, about)
    if kinds is None:
        named = {j: "number" for j, each in enumerate(about) if each.levels is None} | named
    along = others.index(time) if time in others else int(np.argmax(shape))

    def variable(j: int) -> Variable:
        return Variable(about[j], table[:, j].reshape(shape), along, time in others)

    found = find_kinds(variable, table, named, coding.visible)
    is_ranked = schema.mode is None and not schema_of(obs) and not named  # as a bare tensor of zeros and ones is
    unwanted = [Category.name] * is_ranked + [Bounded.name] * (not bounds)
    found = [(variables, kind) for variables, kind in found if kind.name not in unwanted]
    coded = {j for variables, kind in found if not kind.is_plain for j in variables}
    plain, parts, width = [j for j in range(len(about)) if j not in coded], [], len(about) - len(coded)
    for variables, kind in found:
        values = sample_of(table[:, variables].T).T
        channels = kind.encode(values)
        is_known, count = np.isfinite(np.hstack([values, channels])).all(axis=1), channels.shape[1]
        own = [plain.index(variables[0])] if kind.is_plain else list(range(width, width := width + count))
        parts.append(Part(kind, variables, own, np.linalg.lstsq(channels[is_known], values[is_known])[0].T))
    apart = {j for variables, kind in found if not kind.is_number for j in variables}
    has_columns = relations and (obs.order == 2 or schema_of(obs) is not None)  # the slices of a bare tensor are none
    related = find_relations(table, [j for j in range(coding.visible) if j not in apart]) if has_columns else []
    return (coding._replace(parts=parts, plain=plain, relations=related), table) if parts or related else None
