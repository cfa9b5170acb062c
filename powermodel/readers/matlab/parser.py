"""Tokens to a tree.

statement   "assign" (target, value), "outputs" (targets..., value), "call" (value), "return",
            "if" (condition, "block", condition, "block", ...), "for" (variable, values, "block"), "break",
            "continue"
value       "constant", "end", "all" (a bare colon), "unary", "chain", "reference", "[", "{"
chain       a first operand, then steps applied from left to right, each an operator with its operands;
            being flat, a long sum does not count as nesting
reference   a name, then steps: "field", "(" or "{"
[ and {     "row" (values...) and "rows" (plain rows, from the scanner)
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

from conic.errors import InputError
from powermodel.readers.matlab.arrays import check_nesting
from powermodel.readers.matlab.scanner import CLOSER, Lexeme, MatlabScanner


class Syntax(NamedTuple):
    kind: str
    line: int
    value: Any = None
    parts: tuple["Syntax", ...] = ()


class Script(NamedTuple):
    outputs: list[str]  # of the function; a script has none
    body: Syntax


LEVELS = ("||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./", "unary", "^ .^ '")
PRECEDENCE = {operator: level for level, operators in enumerate(LEVELS) for operator in operators.split()}
TIGHTEST = len(LEVELS)
SEPARATORS = (";", ",")
ENDS = ("eof", "end", "endif", "endfor")


class Parser:
    def __init__(self, text: str) -> None:
        self.tokens = iter(MatlabScanner(text))
        self.next = next(self.tokens)
        self.depth = self.loops = 0

    def program(self) -> Script:
        self._skip_separators()
        is_function = self._accept("function")
        outputs = self._signature() if is_function else []
        body = self._block()
        if is_function and self._accept("end", "endfunction"):
            self._skip_separators()
        if self.next.kind == "function":
            raise InputError("a case file may define one function only, at its top", line=self.next.line)
        self._expect("eof")
        return Script(outputs, body)

    def _signature(self) -> list[str]:
        bracket = self._accept("[")
        outputs = [self._expect("name").value]
        if bracket:
            while self._accept(","):
                outputs.append(self._expect("name").value)
            self._expect("]")
        if not self._accept("="):
            cause = "the function returns nothing; it should begin 'function mpc ='"
            raise InputError(cause, line=self.next.line)
        # The function's name and arguments do not matter.
        while self.next.kind not in (";", "eof") and not self._accept(")"):
            self._take()
        return outputs

    def _block(self) -> Syntax:
        line, statements = self.next.line, []
        self._skip_separators()
        while self.next.kind not in (*ENDS, "else", "elseif", "function", "endfunction"):
            statements.append(self._statement())
            if self.next.kind not in (*SEPARATORS, *ENDS):
                self._unexpected()
            self._skip_separators()
        return Syntax("block", line, parts=tuple(statements))

    def _statement(self) -> Syntax:
        line = self.next.line
        if jump := self._accept("return", "break", "continue"):
            if jump.kind != "return" and not self.loops:
                raise InputError(f"'{jump.kind}' is outside any loop", line=line)
            return Syntax(jump.kind, line)
        if opener := self._accept("if", "for"):
            with self._nested():
                parts = self._conditional(line) if opener.kind == "if" else self._loop(line)
            if self.next.kind == "eof":
                cause = f"the file is cut short: the '{opener.kind}' of line {line} has no 'end'"
                raise InputError(cause, line=self.next.line)
            self._expect("end", f"end{opener.kind}")
            return Syntax(opener.kind, line, parts=tuple(parts))
        left = self._expression()
        if not self._accept("="):
            return Syntax("call", line, parts=(left,))
        if left.kind == "reference":
            return Syntax("assign", line, parts=(left, self._expression()))
        if left.kind == "[" and len(left.parts) == 1:
            targets = left.parts[0].parts
            if targets and all(target.kind in ("reference", "ignored") for target in targets):
                return Syntax("outputs", line, parts=(*targets, self._expression()))
        raise InputError("the left side of '=' is not a variable", line=line)

    def _conditional(self, line: int) -> list[Syntax]:
        parts = [self._expression(), self._block()]
        while self._accept("elseif"):
            parts += [self._expression(), self._block()]
        if self._accept("else"):
            parts += [Syntax("constant", line, 1.0), self._block()]
        return parts

    def _loop(self, line: int) -> list[Syntax]:
        bracket = self._accept("(")
        variable = Syntax("reference", line, self._expect("name").value)
        self._expect("=")
        values = self._expression()
        if bracket:
            self._expect(")")
        self.loops += 1
        body = self._block()
        self.loops -= 1
        return [variable, values, body]

    def _expression(self, lowest: int = 0) -> Syntax:
        """An operand, and all the operators after it that bind at least as tightly as `lowest`."""
        with self._nested():
            parts = [self._operand(lowest)]
            while (level := PRECEDENCE.get(self.next.kind, -1)) >= lowest:
                operator = self._take()
                operands = [] if operator.kind == "'" else [self._expression(level + 1)]
                if operator.kind == ":" and self._accept(":"):
                    operands.append(self._expression(level + 1))
                parts.append(Syntax(operator.kind, operator.line, parts=tuple(operands)))
        return parts[0] if len(parts) == 1 else Syntax("chain", parts[0].line, parts=tuple(parts))

    def _operand(self, lowest: int) -> Syntax:
        token = self._expect("number", "string", "name", "end", "(", "[", "{", "+", "-", "~")
        match token.kind:
            case "number" | "string":
                return Syntax("constant", token.line, token.value)
            case "name":
                return self._reference(token)
            case "end":
                return Syntax("end", token.line)
            case "(":
                inner = self._expression()
                self._expect(")")
                return inner
            case "[" | "{":
                return self._table(token)
            case "~" if self.next.kind in (",", "]"):
                return Syntax("ignored", token.line)
        # -a^b is -(a^b), but a^-b^c is (a^-b)^c.
        operand = self._expression(TIGHTEST if lowest == TIGHTEST else PRECEDENCE["unary"])
        return Syntax("unary", token.line, token.kind, (operand,))

    def _reference(self, name: Lexeme) -> Syntax:
        steps = []
        while step := self._accept("field", "(", "{"):
            arguments = () if step.kind == "field" else self._arguments(CLOSER[step.kind])
            steps.append(Syntax(step.kind, step.line, step.value, arguments))
            check_nesting(len(steps), self.next.line)
        return Syntax("reference", name.line, name.value, tuple(steps))

    def _arguments(self, closer: str) -> tuple[Syntax, ...]:
        arguments: list[Syntax] = []
        while not self._accept(closer):
            if arguments:
                self._expect(",")
            colon = self._accept(":")
            arguments.append(Syntax("all", colon.line) if colon else self._expression())
        return tuple(arguments)

    def _table(self, opener: Lexeme) -> Syntax:
        rows, closer = [], CLOSER[opener.kind]
        while not self._accept(closer):
            if plain := self._accept("rows"):
                rows.append(Syntax("rows", plain.line, plain.value))
            elif not self._accept(";"):
                elements = [self._expression()]
                while self.next.kind not in (";", closer):
                    self._expect(",")
                    if self.next.kind not in (";", closer):
                        elements.append(self._expression())
                rows.append(Syntax("row", elements[0].line, parts=tuple(elements)))
        return Syntax(opener.kind, opener.line, parts=tuple(rows))

    @contextlib.contextmanager
    def _nested(self) -> Iterator[None]:
        self.depth += 1
        check_nesting(self.depth, self.next.line)
        yield
        self.depth -= 1

    def _take(self) -> Lexeme:
        token = self.next
        self.next = next(self.tokens, token)
        return token

    def _accept(self, *kinds: str) -> Lexeme | None:
        return self._take() if self.next.kind in kinds else None

    def _expect(self, *kinds: str) -> Lexeme:
        return self._accept(*kinds) or self._unexpected()

    def _skip_separators(self) -> None:
        while self._accept(*SEPARATORS):
            pass

    def _unexpected(self) -> NoReturn:
        token = self._take()
        if token.kind == "eof" or (token.kind == ";" and self.next.kind == "eof"):
            raise InputError("the file is cut short: the last statement is not complete", line=token.line)
        if token.kind == ";":
            raise InputError("the statement is not complete", line=token.line)
        shown = token.value if token.kind in ("name", "field", "number", "string") else token.kind
        raise InputError(f"'{str(shown)[:40]}' is not expected here, or not supported", line=token.line)
