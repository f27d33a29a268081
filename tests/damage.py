"""Seeded damage to text files, of the kinds that a reader can notice."""

import random
import re


def damaged_copies(text, count):
    """Each copy has one fault. No digit is changed for another, and no whole line is lost, since nothing shows that."""
    rng, original = random.Random(0), list(filter(None, text.splitlines()))
    for _ in range(count):
        lines = list(original)
        index = rng.randrange(len(lines))
        line = lines[index]
        place, word = (
            rng.randrange(len(line) + 1),
            rng.choice(list(re.finditer(r"[^\s;]+" if ";" in line else r"[^\s,*]+", line))),
        )
        before, after = line[: word.start()], line[word.end() :]
        faults = [
            [line[:place] + rng.choice("xq?@~=\0é_") + line[place:]],
            [line[:place], line[place:]],
            [before + after],
            [before + rng.choice(["nan", "1e300", "n/a", "--", "****", "#REF!"]) + after],
            [before + word[0] + " " + word[0] + after],
            [line, line],
            [line, ""],
        ]
        if rng.random() < 0.1:
            lines[index : index + 2] = [" ".join(lines[index : index + 2])]
        else:
            lines[index : index + 1] = rng.choice(faults)
        yield "\n".join(lines) + "\n"
