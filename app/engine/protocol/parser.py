"""From a protocol's text to its instructions, with every mistake found in one pass."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.expressions import read_condition
from cellbench.app.engine.protocol.mistakes import (
    Mistake,
    Origin,
    ProtocolError,
    SettingError,
    line_of,
)
from cellbench.app.engine.protocol.named_files import NamedFiles, beside
from cellbench.app.engine.protocol.outline import GivenUp, Kind, Line, Mistakes, Outline
from cellbench.app.engine.protocol.program import Instruction, Parameter, Protocol, Repeat
from cellbench.app.engine.protocol.scanner import Scanner
from cellbench.app.engine.protocol.scope import Limit, Name, Scope
from cellbench.app.engine.protocol.settings import by_key, read_setting
from cellbench.app.engine.protocol.statements import (
    read_assignment,
    read_for_each,
    read_pulse_name,
    read_repeat,
    read_statement,
)
from cellbench.app.engine.protocol.step_lines import (
    Rules,
    read_computed,
    read_limits,
    read_logging,
    read_pulse,
    read_step,
)
from cellbench.app.engine.protocol.steps import Step
from cellbench.app.engine.protocol.values import OF_THE_CELL
from cellbench.estimation.core.errors import InputError, suggest

_BEFORE_THE_RUN = "A parameter is worked out before the run, from the cell and those above it."


def parse_protocol(
    text: str,
    source: str = "protocol",
    base_folder: Path | None = None,
    *,
    files: Mapping[str, str] | None = None,
    spare_files: Mapping[str, str] | None = None,
    settings: Mapping[str, object] | None = None,
) -> Protocol:
    """Files are read from `base_folder`, unless `files` has their text by name. `spare_files`
    stand in for those that are not there. `settings` are values for the parameters."""
    named, mistakes = NamedFiles(base_folder or Path(), files or {}, spare_files or {}), Mistakes()
    parser = _Parser(named, mistakes, by_key(settings or {}))
    unclosed: list[Mistake] = []
    with suppress(GivenUp):
        outline = Outline(text, named, mistakes)
        unclosed = outline.unclosed
        parser.read(outline)
    if found := sorted(mistakes.found, key=lambda each: each.line) or unclosed:
        raise ProtocolError(found, source)
    return parser.protocol(text, source)


class _Parser:
    def __init__(self, files: NamedFiles, mistakes: Mistakes, settings: Mapping[str, str]) -> None:
        self._files, self._mistakes, self._settings = files, mistakes, settings
        self._instructions: list[Instruction] = []
        self._origins: list[Origin] = []
        self._names: dict[str, Name] = {}
        self._parameters: dict[str, tuple[Parameter, tuple[str, int]]] = {}
        self._done: set[str] = set()
        self._rules = Rules()
        self._limits: tuple[Limit, ...] = ()
        self._loops = self._step_lines = 0
        self._unused: list[tuple[Line, bool]] = []
        """The rules that no step has followed yet, and whether each is a limit."""

    def read(self, outline: Outline) -> None:
        self._add_all(outline.lines, ())
        self._refuse_unused((0, 0), only_limits=True)
        # One that is never done is read for its mistakes alone.
        kept, names, self._loops = len(self._instructions), dict(self._names), 1
        parameters = dict(self._parameters)
        for name, definition in outline.definitions.items():
            if name not in self._done and not definition.place[0]:
                self._add_apart(definition.body, ())
        del self._instructions[kept:], self._origins[kept:]
        self._names, self._parameters = names, parameters

    def protocol(self, text: str, source: str) -> Protocol:
        if not any(
            isinstance(each, Step | program.Check) or getattr(each, "is_recorded", False)
            for each in self._instructions
        ):
            example = "For example: Discharge at C/2 until 3.0 V"
            raise ProtocolError([Mistake(1, 1, "The protocol has no steps.", example)], source)
        parameters = tuple(parameter for parameter, _ in self._parameters.values())
        for key in self._settings.keys() - self._parameters.keys():
            hint = suggest(key, [each.name.spelling for each in parameters]) or "It has none."
            raise InputError(f"The protocol has no parameter {key!r}. {hint}")
        return Protocol(
            *(text, source, tuple(self._instructions), self._files.texts),
            *(tuple(self._origins), self._names, parameters, self._settings),
        )

    def _add_all(self, lines: Sequence[Line], via: Origin) -> None:
        for line in lines:
            origin = (*via, line.place)
            if line.kind is Kind.INCLUDE:
                self._add_all(line.body, origin)
            elif line.kind is Kind.DO:
                self._done.add(line.name)
                if not line.body:
                    self._note_step()
                self._add_apart(line.body, origin)
            elif line.kind is Kind.IF:
                self._add_branches(line, via)
            elif line.kind in (Kind.REPEAT, Kind.FOR_EACH):
                self._add_loop(line, via)
            else:
                with self._reading(line, origin) as scanner:
                    if rule := scanner.peek(r"(?:log|probing|limit)\b"):
                        self._unused.append(
                            (replace(line, origin=origin), rule.casefold() == "limit")
                        )
                    self._add_line(scanner, origin)

    def _add_apart(self, lines: Sequence[Line], via: Origin) -> None:
        """Their rules and limits do not hold for what follows them."""
        rules, limits = self._rules, self._limits
        since = self._step_lines, len(self._unused)
        self._add_all(lines, via)
        self._rules, self._limits = rules, limits
        self._refuse_unused(since, only_limits=False)

    def _refuse_unused(self, since: tuple[int, int], only_limits: bool) -> None:
        """At the end of a block. Whoever wrote such a rule meant it to hold for something.

        `since` is the count of steps, and of unused rules, at its start.
        """
        for line, is_limit in self._unused[since[1] if since[0] == self._step_lines else 0 :]:
            if is_limit or not only_limits:
                hint = "It holds for the steps below it, up to the 'End' of its block."
                self._mistakes.report(line, "This line holds for no step.", hint)

    @contextmanager
    def _reading(self, line: Line, origin: Origin) -> Iterator[Scanner]:
        scope = Scope(self._names, len(self._names), self._limits)
        scanner = Scanner(line_of(origin), line.text, scope)
        try:
            yield scanner
            scanner.finish()
        except ProtocolError as error:
            # It may have been meant as a step.
            self._note_step()
            self._mistakes.add(error, origin)

    def _add(self, instruction: Instruction, origin: Origin) -> int:
        self._instructions.append(instruction)
        self._origins.append(origin)
        return len(self._instructions) - 1

    def _add_line(self, scanner: Scanner, origin: Origin) -> None:
        column, text = scanner.column, scanner.remainder
        if scanner.word("parameter"):
            self._add_parameter(scanner, origin)
        elif scanner.word("log"):
            self._rules = replace(self._rules, logging=read_computed(scanner, read_logging)[1])
        elif scanner.word("probing"):
            self._rules = replace(self._rules, probing=scanner.word("on"))
            if not self._rules.probing and not scanner.word("off"):
                scanner.expected("'on' or 'off'", "Probing off", ("on", "off"))
        elif scanner.word("limit"):
            self._limits += read_limits(scanner)
        elif statement := read_statement(scanner):
            if isinstance(statement, program.Leave) and not self._loops:
                scanner.fail("There is no loop to leave.", "'Finish' ends the run.", column)
            self._add(statement, origin)
        elif scanner.peek(r"\w+\s*="):
            scanner.fail("A line begins with a verb.", f"Write 'Let {text[:60]}'.")
        elif scanner.peek(r"measure\b"):
            self._add_step(scanner, origin, partial(read_pulse, rules=self._rules))
            self._add(read_pulse_name(scanner, text), origin)
        else:
            self._add_step(scanner, origin, self._step_reader(origin[-1][0]))

    def _step_reader(self, file: str) -> Callable[[Scanner], Step]:
        rules, files = self._rules, self._files
        return lambda scanner: read_step(
            scanner, rules, lambda name, options: files.profile(beside(file, name), options)
        )

    def _add_step(self, scanner: Scanner, origin: Origin, read: Callable[[Scanner], Step]) -> None:
        step, computed = read_computed(scanner, read)
        self._add(replace(step, computed=computed) if computed.reads else step, origin)
        self._note_step()

    def _note_step(self) -> None:
        self._step_lines += 1
        self._unused.clear()

    def _add_parameter(self, scanner: Scanner, origin: Origin) -> None:
        """One that an included file declares again keeps the value that it has."""
        column, scope = scanner.column, replace(scanner.scope, limits=())
        scanner.scope = scope
        name, default = read_assignment(scanner, "Parameter rate = C/2")
        file, line = place = origin[-1]
        if name.key in self._parameters:
            first_file, first_line = self._parameters[name.key][1]
            if first_file == file and first_line != line:
                scanner.fail(f"{name.spelling!r} is a parameter already.", "Use 'Let'.", column)
            return
        known = OF_THE_CELL.union(self._parameters)
        if not default.reads() <= known:
            scanner.fail(_BEFORE_THE_RUN, "Use 'Let'.", default.column)
        formula = default
        if (text := self._settings.get(name.key)) is not None:
            formula = read_setting(name, text, scope)
            if not formula.reads() <= known:
                raise SettingError(name.spelling, text, _BEFORE_THE_RUN)
        self._parameters[name.key] = Parameter(name, formula, default.text, scanner.line), place

    def _add_loop(self, line: Line, via: Origin) -> None:
        origin = (*via, line.place)
        repeat = Repeat(0, "", None)
        if line.kind is Kind.FOR_EACH:
            with self._reading(line, origin) as scanner:
                repeat = read_for_each(scanner)
        index, steps_before, limits = self._add(repeat, origin), self._step_lines, self._limits
        self._loops, since = self._loops + 1, (steps_before, len(self._unused))
        self._add_all(line.body, via)
        self._refuse_unused(since, only_limits=True)
        self._loops, self._limits = self._loops - 1, limits
        has_steps = self._step_lines > steps_before
        # Only now, since its condition may use the names that its body gives values.
        if line.kind is Kind.REPEAT:
            with self._reading(line, origin) as scanner:
                repeat, computed = read_computed(scanner, read_repeat)
                repeat = replace(repeat, computed=computed if computed.reads else None)
        if line.end is None:
            return
        end = (*via, line.end.place)
        if not has_steps:
            message = "This loop has no steps, so it would take no time."
            self._mistakes.report(replace(line.end, origin=end), message, "Put them before 'End'.")
        after = self._add(program.EndRepeat(line_of(end), "End"), end) + 1
        self._instructions[index] = replace(repeat, after=after)

    def _add_branches(self, line: Line, via: Origin) -> None:
        clauses: list[tuple[Line, list[Line]]] = [(line, [])]
        for each in line.body:
            if each.kind is Kind.ELSE:
                clauses.append((each, []))
            else:
                clauses[-1][1].append(each)
        to_mend: list[int] = []
        for head, body in clauses:
            origin, index = (*via, head.place), None
            with self._reading(head, origin) as scanner:
                column, text = scanner.column, scanner.remainder
                scanner.word("else")
                if scanner.word("if"):
                    condition = read_condition(scanner, "If voltage < 3 V")
                    scanner.word("then")
                    index = self._add(program.Branch(scanner.line, text, condition), origin)
                elif head is not clauses[-1][0]:
                    scanner.fail("A plain 'Else' comes last.", "Write 'Else if'.", column)
            self._add_apart(body, via)
            if head is not clauses[-1][0]:
                to_mend.append(self._add(program.EndBranch(line_of(origin), text), origin))
            if index is not None:
                self._mend(index, otherwise=len(self._instructions))
                to_mend.append(index)
        for index in to_mend:
            self._mend(index, after=len(self._instructions))

    def _mend(self, index: int, **targets: int) -> None:
        jump = self._instructions[index]
        assert isinstance(jump, program.Branch | program.EndBranch)
        self._instructions[index] = replace(jump, **targets)  # type: ignore[arg-type]
