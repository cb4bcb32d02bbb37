"""A link that holds a driver to a script: a line is a message, or a query with its reply."""

from contextlib import contextmanager

from apps.bench.config import InstrumentConfig


class Transcript:
    breaks = 0

    def __init__(self, lines):
        self.lines = list(lines)

    def write(self, message):
        assert message == self.lines.pop(0)

    def query(self, message):
        expected, reply = self.lines.pop(0)
        assert message == expected
        return reply

    def run(self, exchanges):
        return exchanges()


@contextmanager
def expecting(driver, *lines, load=(), **settings):
    links = Transcript(lines), Transcript(load)
    config = InstrumentConfig(driver="any", resource="ASRL1::INSTR", **settings)
    yield driver(links[0], config, links[1])
    assert [link.lines for link in links] == [[], []]
