"""Which differences between two descriptions would break a program that was written for the older one."""

from tests.compatibility.describe import REQUIRED


def breaks(old, new):
    found = [f"{name} is gone" for name in old if name not in new]
    for name, words in new.items():
        is_input = name.startswith("takes ")
        if name not in old:
            if is_input and REQUIRED in words and name.rpartition(" .")[0] in old:
                found.append(f"{name} is new and required")
        elif _accepts_less(old[name], words) if is_input else _gives_other(old[name], words):
            found.append(f"{name} was {' '.join(old[name])} and is {' '.join(words)}")
    return found


def _accepts_less(old, new):
    return bool(set(old) - set(new) - {REQUIRED})


def _gives_other(old, new):
    """A further choice, such as a new status, is an addition. One that is renamed or dropped is not."""
    lost = {word for word in set(old) - set(new) if word.startswith("=")}
    return bool(lost or {word for word in set(new) - set(old) - {REQUIRED} if not word.startswith("=")})
