"""Damages good input at random. NINACQ_FUZZ=100 makes every fuzz test try 100 times as much."""

import os
import random
import re

VALUES = [
    *("0", "-1", "1e308", "1e-308", "nan", "inf", "9" * 5000, "true", "[]", "[[1]]", "{}"),
    *('""', '" "', '"~nobody-here/x"', '"\\u0000"', f'"{"x" * 5000}"', '"\u00b2"', "[{}]"),
    *("2020-03-04", "03/04/2020", "{ a = 1 }", '["a", 1]', "1,5", '"', "%", "\u0663", "@", ":"),
]


def rounds(count):
    """A seeded generator for each round, so that a failure comes back."""
    return map(random.Random, range(count * int(os.environ.get("NINACQ_FUZZ", "1"))))


def damaged_bytes(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        at, size = chance.randrange(len(content) + 1), chance.choice([1, 1, 2, 8])
        new = chance.choice([chance.randbytes(size), bytes(size), b"\xff" * size, b""])
        content[at : at + size] = new
    return bytes(content[: chance.choice([None, None, None, chance.randrange(len(content) + 1)])])


def damaged_text(text, chance):
    """One word or value is replaced by an awkward one, or by another of the text's own."""
    words = list(re.finditer(r'"[^"\n]*"|[\w.-]+', text))
    values = list(re.finditer(r"(?m)(?<== ).+$", text)) or words
    word = chance.choice(chance.choice([words, values]))
    new = chance.choice([chance.choice(VALUES), chance.choice(VALUES), chance.choice(words)[0]])
    return text[: word.start()] + new + text[word.end() :]
