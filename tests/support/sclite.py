"""Random files of evaluations, and what NIST's sclite makes of them."""

import re
import shutil
from pathlib import Path

from support import run

SCLITE = shutil.which("sclite") or shutil.which("/usr/lib/sctk/bin/sclite")
WORDS = ["a", "b", "A", "ab", "ba", "c", "中文", "文a"]


def _word(rng, markup):
    word = rng.choice(WORDS + ["a-", "-a"] * markup)
    return f"({word})" if markup and rng.random() < 0.15 else word


def sentence(rng, markup, depth=0):
    words = []
    for _ in range(rng.randint(depth > 0, 2 if depth else 9)):
        if markup and depth < 2 and rng.random() < 0.15:
            choices = [
                "@" if rng.random() < 0.25 else sentence(rng, markup, depth + 1)
                for _ in range(rng.randint(2, 3))
            ]
            words.append(f"{{ {' / '.join(choices)} }}")
        else:
            words.append(_word(rng, markup))
    return " ".join(words)


def write_trn(rng, folder, count):
    for name, chance in (("ref.trn", 0.7), ("hyp.trn", 0.2)):
        lines = (f"{sentence(rng, rng.random() < chance)} (s{n % 7}-{n})\n" for n in range(count))
        Path(folder, name).write_text("".join(lines))
    return str(folder / "ref.trn"), str(folder / "hyp.trn")


def write_stm_and_ctm(rng, folder, count):
    """Segments have gaps and overlaps, and the middles of many words fall on their ends."""
    turns, words = [], []
    for number in range(count // 5):
        where, time = f"r{number // 2:04} {'AB'[number % 2]}", 0.5
        for _ in range(5):
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if rng.random() < 0.1 else sentence(rng, True)
            end = time + rng.randint(5, 20) / 10
            turns.append(f"{where} s{rng.randrange(7)} {time:.2f} {end:.2f} <o,f> {text}\n")
            time = end + rng.choice([0, 0, 0.4, -0.2])
        for start in range(0, int(10 * time) + 5, 3):
            timed = f"{where} {start / 10:.2f} 0.20"
            if rng.random() < 0.05:
                words.append(f"{where} * * <ALT_BEGIN>\n{timed} {_word(rng, False)} 0.5\n")
                words.append(f"{where} * * <ALT>\n{timed} {rng.choice('a@')} 0.5\n")
                words.append(f"{where} * * <ALT_END>\n")
            elif rng.random() < 0.9:
                words.append(f"{timed} {_word(rng, False)} {rng.randint(0, 20) / 20}\n")
    Path(folder, "ref.stm").write_text("".join(turns))
    Path(folder, "hyp.ctm").write_text("".join(words))
    return str(folder / "ref.stm"), str(folder / "hyp.ctm")


def sclite(reference, hypothesis, *options):
    """Each sentence's kinds of pair, as in CSID, by key; and the NCE if there are confidences."""
    files = "-r", reference, reference[-3:], "-h", hypothesis, hypothesis[-3:]
    options = "-i", "rm", "-e", "utf-8", *options, "-o", "sgml", "sum", "stdout"
    text = run("timeout", 20, SCLITE, *files, *options)
    found = {}
    for head, body in re.findall(r"<PATH (.*?)>\n(.*?)</PATH>", text.stdout, re.DOTALL):
        tags = dict(re.findall(r'(\w+)="(.*?)"', head))
        key = tags["id"][1:-1]
        if "file" in tags:
            times = (f"{float(tags[end]):09.3f}" for end in ("R_T1", "R_T2"))
            key = "-".join([tags["file"], tags["channel"].upper(), *times])
        found[key] = "".join(re.findall(r"(?:^|:)([CSID]),", body))
    nce = re.search(r"Sum/Avg.*\|.*\|.*\| *(-?[\d.]+) *\|", text.stdout)
    return found, nce and float(nce[1])
