"""Checks the commands of a Markdown page against the programs' own help, without running them."""

import functools
import re
import shlex

from support import ROOT, attempt

# Not ours, so their options are not checked.
_OTHERS = {"awk", "cd", "do", "done", "echo", "export", "for", "make", "mkdir", "pip", "python3"}
_FOREIGN_OPTIONS = {"--array", "--clusters", "--cpus-per-task", "--gres", "--phi-label"}
_FOREIGN_OPTIONS |= {"--mono", "--left-biphone", "--quinphone"}  # mkgraph.sh ignores them
_OPTION = r"--[A-Za-z][\w-]*"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@functools.cache
def _tools():
    """Each tool's help. Another test keeps this page equal to what they print."""
    page = (ROOT / "docs/tools.md").read_text()
    return dict(re.findall(r"^## (\S+)\n(.*?)(?=^## |\Z)", page, re.DOTALL | re.MULTILINE))


@functools.cache
def _help(program):
    """None if there is no such program. `my-an4/run.sh` is in a copy of that recipe."""
    name = program.rpartition("/")[2]
    if name in _tools():
        return _tools()[name]
    for path in (program, f"steps/{name}", f"utils/{name}", re.sub("^my-", "egs/", program)):
        if path.endswith((".sh", ".py")) and (ROOT / path).is_file():
            if path.endswith(".py"):  # too slow to start, and its arguments are not checked
                return (ROOT / path).read_text()
            return attempt(ROOT / path, "--help").stdout
    return None


@functools.cache
def _every_option():
    sources = [*ROOT.glob("steps/**/*.sh"), *ROOT.glob("egs/**/*.sh"), *ROOT.glob("egs/**/*.py")]
    text = "".join([*_tools().values(), *(path.read_text() for path in sources)])
    names = re.findall(r"^(\w+)=\S* +# ", text, re.MULTILINE)
    for row in (ROOT / "steps/lib/kaldi_options.txt").read_text().splitlines():
        names += "".join(row.split()[1:2]).replace("scoring-", "").split(",")
    declared = {f"--{name.replace('_', '-')}" for name in names}
    return declared | {*re.findall(_OPTION, text)} | _FOREIGN_OPTIONS


def _commands(block):
    for line in re.sub(r"\\\n|(?<=\|)\n", " ", block).splitlines():
        words = shlex.shlex(line, posix=True, punctuation_chars="|&;>")
        words.whitespace_split = True
        command = []
        for word in [*words, ";"]:
            if word == ">":
                command.append(None)
            elif word not in ("|", "&&", ";"):
                command.append(word)
            elif command:
                yield [*command, None][: [*command, None].index(None)]
                command = []


def _count_arguments(words, usage):
    """A step's option always has a value, and so has a tool's unless it is true or false."""
    count, words = 0, iter(words)
    for word in words:
        if not word.startswith("--"):
            count += 1 + "".join(re.findall(r"\{.*\}", word)).count(",")
        elif "=" not in word and not re.search(rf"^  {word} true\|false", usage, re.MULTILINE):
            next(words, None)
    return count


def _takes(form, count):
    least = len(re.sub(r"\[.*?\]+", "", form).split())
    return least <= count and ("..." in form or count <= len(form.split()))


def _check(program, words, whole):
    if (usage := _help(program)) is None:
        yield f"{program}: no such program"
        return
    for option in (word.partition("=")[0] for word in words if re.fullmatch(r"--\S+", word)):
        if not re.search(rf"(?<![\w-]){re.escape(option)}(?![\w-])", usage) and option != "--help":
            yield f"{program} has no {option}"
    if whole and (line := re.search(r"Usage: \S+ \[(?i:options)\](.*(?:\n {8,}\S.*)*)", usage)):
        count = _count_arguments(words, usage)
        if not any(_takes(form, count) for form in line[1].split(" | ")):
            yield f"{program} {' '.join(words)}: its arguments are {line[1]}"


def faults(text):
    """In `sh` blocks every command is checked whole, and in the prose every option."""
    for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
        for command in _commands(block):
            program, *words = command[command[0] == "do" :] or command
            if program not in _OTHERS and "=" not in program:
                # The value of --x-opts holds another program's options.
                pairs = zip(["", *words], words, strict=False)
                words = ["value" if before.endswith("-opts") else word for before, word in pairs]
                yield from _check(program, words, whole=not program.endswith(".py"))
    for code in re.findall(r"`([^`\n]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL)):
        program, *words = code.split() or [""]
        if words and _help(program):
            yield from _check(program, words, whole=False)
        elif program.startswith("--"):
            unknown = {*re.findall(_OPTION, code)} - _every_option()
            yield from (f"no program has {option}" for option in sorted(unknown))
