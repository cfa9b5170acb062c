"""Running a case file's statements."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from conic.errors import InputError
from powermodel.data import columns
from powermodel.readers.matlab import arrays, functions, indexing
from powermodel.readers.matlab.arrays import Budget, Subscript, Value, scalar
from powermodel.readers.matlab.parser import Parser, Syntax

Name = tuple[str, ...]  # a variable, then its fields


class Origin(NamedTuple):
    """Where a value was written: its statement's line, and each row's line as far as it is known."""

    line: int
    rows: list[int]


class Workspace(NamedTuple):
    variables: Mapping[str, object]
    outputs: list[str]  # the names that the file's function returns
    origins: dict[Name, Origin]


def evaluate(text: str) -> Workspace:
    """Run a function file or a script. Anything outside the supported part of MATLAB is refused by line."""
    program = Parser(text).program()
    evaluator = Evaluator(Budget(len(text)))
    with np.errstate(all="ignore"):
        evaluator.run(program.body)
    return Workspace(evaluator.variables, program.outputs, evaluator.origins)


class Evaluator:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.variables: dict[str, Value] = {}
        self.origins: dict[Name, Origin] = {}
        self.ends: list[int] = []  # what `end` means in each subscript that is being evaluated
        self.row_lines: list[int] = []  # of the table that was evaluated last
        self.subject = "the table"  # what is being assigned, for messages

    def run(self, block: Syntax) -> str | None:
        """Run a block's statements. Returns "return", "break" or "continue" if one of them ended it."""
        for statement in block.parts:
            try:
                if jump := self._execute(statement):
                    return jump
            except InputError as error:
                raise InputError(error.cause, line=error.line or statement.line) from None
        return None

    def _execute(self, statement: Syntax) -> str | None:
        self.budget.step()
        parts = statement.parts
        match statement.kind:
            case "return" | "break" | "continue":
                return statement.kind
            case "if":
                for condition, block in zip(parts[::2], parts[1::2], strict=True):
                    if arrays.is_true(self._value(condition), self.budget):
                        return self.run(block)
            case "for":
                return self._loop(*parts)
            case "assign":
                self._assign(*parts)
            case "outputs":
                self._assign_outputs(parts[:-1], parts[-1])
            case _ if parts[0].kind == "reference" and parts[0].value == "define_constants":
                for constants in columns.INDEX_FUNCTIONS.values():
                    self.budget.spend(arrays.OBJECT_COST * len(constants))
                    self.variables.update({name: scalar(number) for name, number in constants.items()})
            case _:
                self._value(parts[0])
        return None

    def _loop(self, variable: Syntax, source: Syntax, body: Syntax) -> str | None:
        """The variable takes each column of the values, as they were before the first pass."""
        values = self._value(source)
        if not isinstance(values, np.ndarray):
            raise InputError("'for' needs a range, a matrix or a cell array")
        self.budget.step(values.shape[1])  # in advance, so that a hopeless loop is refused at once
        self.budget.spend(values.size)
        self._store(variable, np.zeros((0, 0)))
        for column in values.T.copy():
            with self.budget.one_pass():
                self._store(variable, column[:, None])
                jump = self.run(body)
            if jump in ("break", "return"):
                return jump if jump == "return" else None
        return None

    # Assignment

    def _assign(self, target: Syntax, source: Syntax) -> None:
        deletes = source.kind == "[" and not source.parts and target.parts and target.parts[-1].kind == "("
        name = _name(target)
        self.subject = ".".join(name)
        copied_from = self.origins.get(_name(source)) if _is_whole(source) else None
        self._store(target, None if deletes else self._value(source))
        if _is_whole(target) and (source.kind == "[" or copied_from):
            self.origins[name] = copied_from or Origin(target.line, self.row_lines)

    def _assign_outputs(self, targets: tuple[Syntax, ...], source: Syntax) -> None:
        if source.kind != "reference" or source.value in self.variables:
            values = [self._value(source)]
        else:
            values = self._call(source)
            if source.value == "size" and len(targets) == 2:
                values = [scalar(size) for size in arrays.numeric(values[0]).flat]
        if len(values) < len(targets):
            raise InputError(f"{len(targets)} outputs are asked for, where {len(values)} are supported")
        for target, value in zip(targets, values, strict=False):
            if target.kind != "ignored":
                self._store(target, value)

    def _store(self, target: Syntax, value: Value | None) -> None:
        """Put a value into a variable, a field or a part of either. None deletes the part."""
        name = _name(target)
        steps = target.parts[len(name) - 1 :]
        if len(steps) > 1:
            raise InputError("assignment to a part of an indexed value is not supported")
        if name[0] in ("Inf", "inf", "NaN", "nan"):  # the scanner has already taken these for numbers
            raise InputError(f"'{name[0]}' cannot be given another value")
        value = None if value is None else arrays.copied(value, self.budget)
        holder = self._holder(name, target.line)
        if not steps and value is not None:
            if isinstance(old := holder.get(name[-1]), np.ndarray):
                self.budget.kept -= arrays.OBJECT_COST + old.size
            holder[name[-1]] = value
            self.origins[name] = Origin(target.line, [])
            return
        matrix = holder.get(name[-1], np.zeros((0, 0)))
        if not isinstance(matrix, np.ndarray):
            raise InputError(f"'{'.'.join(name)}' is not a matrix, so it cannot be indexed")
        subscripts = self._subscripts(matrix, steps[0])
        if value is None:
            holder[name[-1]] = indexing.delete(matrix, subscripts, self.budget)
            self.origins.pop(name, None)  # its rows have moved
        else:
            value = arrays.cell(value) if steps[0].kind == "{" else value
            holder[name[-1]] = indexing.assign(matrix, subscripts, value, self.budget)

    def _holder(self, name: Name, line: int) -> dict[str, Value]:
        """The struct that holds the last part of a name, made if need be."""
        holder = self.variables
        for depth, part in enumerate(name[:-1], 1):
            inner = holder.get(part)
            if inner is None or (isinstance(inner, np.ndarray) and not inner.size):
                inner = holder[part] = {}
                self.origins[name[:depth]] = Origin(line, [])
            if not isinstance(inner, dict):
                raise InputError(f"'{part}' is not a struct, so it cannot be given a field")
            holder = inner
        return holder

    # Expressions

    def _value(self, node: Syntax) -> Value:
        try:
            self.budget.step()
            match node.kind:
                case "constant":
                    return node.value if isinstance(node.value, str) else scalar(node.value)
                case "reference":
                    return self._look_up(node) if node.value in self.variables else self._call(node)[0]
                case "unary":
                    function = {"+": np.positive, "-": np.negative, "~": np.logical_not}[node.value]
                    return arrays.elementwise(function, [self._value(node.parts[0])], self.budget)
                case "chain":
                    value = self._value(node.parts[0])
                    for step in node.parts[1:]:
                        value = self._apply(value, step)
                    return value
                case "[" | "{":
                    return self._table(node)
                case "end" if self.ends:
                    return scalar(self.ends[-1])
            symbol = {"all": ":", "ignored": "~"}.get(node.kind, node.kind)
            raise InputError(f"'{symbol}' has no meaning here")
        except InputError as error:
            raise InputError(error.cause, line=error.line or node.line) from None

    def _apply(self, left: Value, step: Syntax) -> Value:
        if step.kind in ("&&", "||"):
            truth = arrays.is_true(left, self.budget)
            settled = truth == (step.kind == "||")
            return scalar(truth if settled else arrays.is_true(self._value(step.parts[0]), self.budget))
        if step.kind == "'":
            if not isinstance(left, np.ndarray):
                raise InputError("only a matrix or a cell array can be transposed")
            return left.T
        operands = [self._value(part) for part in step.parts]
        if step.kind == ":":
            start, *stride, stop = map(arrays.single, [left, *operands])
            return arrays.span(start, stride[0] if stride else 1.0, stop, self.budget)
        return arrays.combine(step.kind, left, operands[0], self.budget)

    def _look_up(self, reference: Syntax) -> Value:
        value = self.variables[reference.value]
        for step in reference.parts:
            if step.kind == "field":
                if not isinstance(value, dict) or step.value not in value:
                    raise InputError(f"'{reference.value}' has no field '{step.value}'")
                value = value[step.value]
            elif not isinstance(value, np.ndarray):
                raise InputError("only a matrix or a cell array can be indexed")
            else:
                value = indexing.select(value, self._subscripts(value, step), self.budget)
                if step.kind == "{":
                    if not arrays.is_cell(value) or value.size != 1:
                        raise InputError("{ } must pick one cell of a cell array")
                    value = value[0, 0]
        return value

    def _call(self, reference: Syntax) -> list[Value]:
        name, steps = reference.value, reference.parts
        if name not in functions.NAMES:
            raise InputError(f"'{name[:63]}' is neither a variable nor a supported function")
        if [step.kind for step in steps] not in ([], ["("]):
            raise InputError(f"the result of '{name}' cannot be indexed")
        arguments = [self._value(argument) for step in steps for argument in step.parts]
        return functions.call(name, arguments, self.budget)

    def _subscripts(self, matrix: np.ndarray, step: Syntax) -> list[Subscript]:
        subscripts = []
        for part, extent in zip(step.parts, indexing.extents(matrix.shape, len(step.parts)), strict=True):
            self.ends.append(extent)
            subscripts.append(None if part.kind == "all" else self._value(part))
            self.ends.pop()
        return subscripts

    def _table(self, table: Syntax) -> Value:
        blocks, lines = [], []
        for row in table.parts:
            if row.kind == "rows":
                blocks.append(row.value.values)
                lines += row.value.lines
                continue
            values = [self._value(element) for element in row.parts]
            if table.kind == "{":
                values = [arrays.cell(value) for value in values]
            try:
                blocks.append(arrays.beside(values, self.budget))
            except InputError as error:
                raise InputError(error.cause, line=row.line) from None
            lines += [row.line] * arrays.shape_of(blocks[-1])[0]
        self.row_lines = lines
        if table.kind == "{" and not blocks:
            return np.empty((0, 0), dtype=object)
        return arrays.stacked(blocks, [row.line for row in table.parts], self.subject, self.budget)


def _is_whole(node: Syntax) -> bool:
    """Whether a node names a variable or a field, with no subscript."""
    return node.kind == "reference" and all(step.kind == "field" for step in node.parts)


def _name(target: Syntax) -> Name:
    """A reference up to its first subscript."""
    name = [target.value]
    for step in target.parts:
        if step.kind != "field":
            break
        name.append(step.value)
    return tuple(name)
