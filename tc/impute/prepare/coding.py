"""From the variables of a tensor to real channels, which is all that the predictors see."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tc.core.models import CP
from tc.core.observations import Observations, annotated, as_array, coordinates_of, known_cells, side_of, weights_of
from tc.impute.prepare.kinds.base import Kind
from tc.impute.prepare.kinds.category import Category
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.relations.base import Relation
from tc.impute.prepare.structure.hints import Schema
from tc.impute.prepare.structure.variables import Channels, Variables


class Part(NamedTuple):
    kind: Kind
    variables: list[int]
    channels: list[int]
    readout: np.ndarray  # (variables, channels): the linear map that comes nearest to decoding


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
    def visible_parts(self) -> list[Part]:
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

    @property
    def has_text(self) -> bool:
        """Whether a variable has such levels."""
        return any(j < self.visible for j in self.labels)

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

    @property
    def are_discrete(self) -> np.ndarray:
        """A mask of the variables."""
        mask = np.zeros(self.visible, bool)
        for part in self.visible_parts:
            mask[part.variables] = part.kind.is_discrete
        return mask

    def discrete_cells(self, order: int) -> np.ndarray:
        """`are_discrete`, shaped to broadcast against the tensor."""
        return self.are_discrete.reshape([-1 if mode == self.mode else 1 for mode in range(order)])

    def bounds_table(self, bounds: np.ndarray, variables: Variables) -> np.ndarray:
        """(2, rows, variables), from the bounds of the units that a fit has found."""
        spread = (np.broadcast_to(variables.spread_over(each), variables.shape) for each in bounds)
        return np.array([self.table(each, len(variables.shape)) for each in spread])

    def given(self, obs: Observations, schema: Schema | None = None) -> np.ndarray:
        """The table of the variables, with NaN for holes. With a schema, it has the evidence too."""
        table = self.table(as_array(obs), obs.order)
        hidden = self.names[table.shape[1] :]
        if not hidden or schema is None:
            return table
        evidence = {variable.name: schema.codes[..., k].ravel() for k, variable in enumerate(schema.evidence)}
        return np.column_stack([table, *(evidence.get(name, np.full(len(table), np.nan)) for name in hidden)])

    def encode(self, data: Prepared, table: np.ndarray, is_training: bool) -> Prepared:
        """The channels of the data, whose `table` has the evidence too. The coding was learnt from training data."""
        if self.is_plain:
            return data
        channels = np.empty((len(table), len(self.owners)))
        channels[:, : len(self.plain)] = table[:, self.plain]
        for part in self.parts:
            values = table[:, part.variables]
            encoded = part.kind.encode_training(values, table) if is_training else part.kind.encode(values)
            channels[:, part.channels] = encoded
        obs = known_cells(self.tensor(channels, data.obs.shape, are_variables=False))
        obs = self._annotated_like(data.given, obs)
        return Prepared.of(obs, data.hints, Channels(self.channel_mode(data.obs.order), self.owners, len(self.plain)))

    def _annotated_like(self, given: Observations, channels: Observations) -> Observations:
        """Each channel has the weights and the side data of its variable. Evidence has the average."""
        sources = np.empty(len(self.owners), int)
        sources[: len(self.plain)] = self.plain
        for part in self.parts:
            sources[part.channels] = part.variables[0]
        side = dict(side_of(given))
        if self.mode in side:
            side[self.mode] = np.pad(side[self.mode], [(0, len(self.names) - self.visible), (0, 0)])[sources]
        weights = weights_of(given)
        if weights is not None:
            table = np.pad(self.table(as_array(given, weights), given.order), [(0, 0), (0, len(self.names))])[
                :, sources
            ]
            weights = self.tensor(np.where(table > 0, table, 1), given.shape, False)[tuple(coordinates_of(channels))]
        return annotated(channels, weights=weights, side=side)

    def model_of_variables(self, model: CP) -> CP:
        """From a model of the channels."""
        if self.is_plain:
            return model
        mode = len(model.factors) - 1 if self.mode is None else self.mode
        rows = np.zeros((len(self.names), model.rank))
        rows[self.plain] = model.factors[mode][: len(self.plain)]
        for part in self.visible_parts:
            rows[part.variables] = part.readout @ model.factors[mode][part.channels]
        if self.mode is None:
            return replace(model, factors=[model.factors[0] * rows[0], *model.factors[1:-1]])
        return replace(model, factors=[*model.factors[:mode], rows[: self.visible], *model.factors[mode + 1 :]])
