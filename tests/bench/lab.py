"""A simulator, a stand-in server and the odds and ends that the station's tests share."""

import json
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from uuid import UUID, uuid4

import numpy as np

from apps.bench import wire
from apps.bench.config import StationConfig
from apps.simulator.config import SimulatorConfig
from apps.simulator.server import Simulator
from apps.standards.judge import judge
from apps.standards.product_file import load_product
from apps.standards.registry import get_standard
from apps.standards.step_base import Window
from apps.standards.steps import Float, Repeat, Rest
from apps.standards.verdict import Evidence
from apps.traces.record import Record

EXAMPLES = Path(__file__).parents[2] / "labsys" / "examples"
ROLES = {"cycler": "ea_psb", "chamber": "watlow_f4t", "ac_meter": "hioki_bt3562"}
TOKEN = "station-token"
WEAK = {"capacity_factor": 0.88, "resistance_factor": 1.8, "fade_factor": 8}


def example(name="lfp-50", **changes):
    product = load_product(EXAMPLES / f"{name}.toml")
    for key, value in changes.items():
        if isinstance(value, dict):
            value = getattr(product, key).model_copy(update=value)
        product = product.model_copy(update={key: value})
    return product


def planned(product, cycles=None):
    tests = get_standard("iec62620").plan(product).tests
    return {test.id: shortened(test, cycles) if cycles else test for test in tests}


def shortened(test, cycles):
    """With this many cycles, and as many days of float or storage."""

    def shorten(step):
        if isinstance(step, Repeat):
            return step.model_copy(update={"times": cycles})
        if isinstance(step, Float | Rest) and step.window.min_s > cycles * 86400:
            return step.model_copy(update={"window": Window(min_s=cycles * 86400)})
        return step

    return test.model_copy(update={"steps": tuple(map(shorten, test.steps))})


def with_steps(test, *steps, **changes):
    return test.model_copy(update={"steps": steps, **changes})


def order_for(product, test, serial="S1", channel="1", **more):
    return wire.Order(
        run_id=uuid4(), channel=channel, sample_serial=serial, product=product, test=test, **more
    )


def simulator_settings(places="1", clock="virtual", **more):
    instruments = [
        {"driver": driver, "port": 0, "place": place, "serial": f"{place}00{number}"}
        for place in places
        for number, driver in enumerate(ROLES.values())
    ]
    return {"control_port": 0, "clock": clock, "instruments": instruments, "cells": {"WEAK": WEAK}, **more}


@contextmanager
def serving(settings):
    simulator = Simulator(SimulatorConfig.model_validate(settings))
    thread = threading.Thread(target=simulator.serve)
    thread.start()
    try:
        yield simulator
    finally:
        simulator.stop()
        thread.join()


def station_settings(folder, server_url, control_port, ports, clock="virtual", **more):
    ports = iter(ports)
    channels = [
        {"name": str(number)}
        | {
            role: {"driver": driver, "resource": f"TCPIP0::127.0.0.1::{port}::SOCKET"}
            for (role, driver), port in zip(ROLES.items(), three, strict=True)
        }
        for number, three in enumerate(zip(ports, ports, ports, strict=True), start=1)
    ]
    return {
        "name": "bench-a",
        "server_url": server_url,
        "token": TOKEN,
        "broker_url": "memory://",
        "journal": str(folder / "journal.sqlite"),
        "heartbeat_s": 0.05,
        "simulator": {"port": control_port, "clock": clock},
        "channels": channels,
    } | more


def station_config(folder, server_url, simulator, **more):
    clock = simulator.world.config.clock
    settings = station_settings(folder, server_url, simulator.control_port, simulator.ports, clock, **more)
    return StationConfig.model_validate(settings)


class Phases:
    """Follows a simulated cycler. Each switching on or off begins a phase, so current flows in odd ones."""

    def __init__(self, cycler):
        self.cycler, self._answer = cycler, cycler.answer
        cycler.answer = self._follow
        self.reset()

    def reset(self):
        self.phase = self._readings = 0
        self._planned = {}

    def at(self, phase, reading, action):
        """Calls `action` in the simulator's thread, before that reading. The event is set afterwards."""
        self._planned[phase, reading] = action, (done := threading.Event())
        return done

    def _follow(self, message):
        if message.startswith("MEAS"):
            self._readings += 1
            if planned := self._planned.pop((self.phase, self._readings), None):
                planned[0]()
                planned[1].set()
        reply = self._answer(message)
        if self.cycler.output_on != self.phase % 2:
            self.phase, self._readings = self.phase + 1, 0
        return reply


# Of a test that starts with the standard's preparation.
CHARGE, REST, MEASUREMENT = 3, 4, 5


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


@dataclass
class Delivered:
    """What a server holds of one run."""

    columns: list
    rows: list
    events: list

    @property
    def ended(self):
        return next((event for event in self.events if event.kind == "ended"), None)

    @property
    def kinds(self):
        return [event.kind for event in self.events if event.kind != "step"]

    @property
    def record(self):
        return Record.from_columns(dict(zip(self.columns, np.array(self.rows).T, strict=True)))

    def told(self, kind):
        return " ".join(event.message for event in self.events if event.kind == kind)

    def judged(self, order, **stated):
        evidence = Evidence(
            record=self.record,
            entered={name: value for event in self.events for name, value in event.values.items()},
            observed=dict.fromkeys(order.test.forbidden_hazards, False),
            earlier_attempts=order.earlier_attempts,
            **stated,
        )
        return judge(order.test, order.product, evidence)


class StandInServer(ThreadingHTTPServer):
    """The station API in memory. Each channel gets the first of its orders that has not ended."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.orders, self.wanted, self.refused = {}, {}, {}
        self.runs = defaultdict(lambda: Delivered([], [], []))
        self.heartbeats, self.orders_fetched = [], []
        self.steps_done, self.legs = defaultdict(list), defaultdict(int)
        self.cleared = True
        self.down = self.repeats_ended_runs = False
        self.replies_to_lose = 0

    def assign(self, order, wanted="run"):
        self.wanted[order.run_id] = wanted
        self.orders[order.run_id] = order
        return self.runs[order.run_id]

    def finished(self, order, timeout_s=120):
        run = self.runs[order.run_id] if order.run_id in self.orders else self.assign(order)
        wait_until(lambda: run.ended, timeout_s)
        return run

    def answer(self, path, body):
        if path == wire.HEARTBEAT_PATH:
            self.heartbeats.append(wire.Heartbeat.model_validate_json(body))
            due = {}
            for run_id, order in list(self.orders.items()):
                if self.repeats_ended_runs or not self.runs[run_id].ended:
                    assignment = wire.Assignment(
                        **dict(self.held(run_id)),
                        channel=order.channel,
                        wanted=self.wanted[run_id],
                        steps_done=self.steps_done[run_id],
                        cleared=self.cleared,
                        leg=self.legs[run_id],
                    )
                    due.setdefault(order.channel, assignment)
            known = [each for each in self.heartbeats[-1].journal if each.run_id in self.orders]
            behind = [self.held(each.run_id) for each in known if each != self.held(each.run_id)]
            return wire.HeartbeatReply(
                assignments=list(due.values()), behind=behind, server_unix_s=time.time()
            )
        if path == wire.BATCH_PATH:
            return self.store(wire.Batch.model_validate_json(body))
        self.orders_fetched.append(UUID(path.split("/")[-3]))
        return self.orders[self.orders_fetched[-1]]

    def held(self, run_id):
        return wire.Held(
            run_id=run_id, readings=len(self.runs[run_id].rows), events=len(self.runs[run_id].events)
        )

    def store(self, batch):
        for part in batch.readings:
            run = self.runs[part.run_id]
            if part.first_index <= len(run.rows) and part.run_id not in self.refused:
                run.columns = part.columns
                run.rows.extend(part.rows()[len(run.rows) - part.first_index :].tolist())
        for event in batch.events:
            if event.index == len(self.runs[event.run_id].events) and event.run_id not in self.refused:
                self.runs[event.run_id].events.append(event)
        named = {part.run_id for part in (*batch.readings, *batch.events)} - self.refused.keys()
        return wire.BatchReply(held=list(map(self.held, named)), refused=self.refused)


class Handler(BaseHTTPRequestHandler):
    def respond(self):
        server = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, text = 503, json.dumps({"detail": "unavailable"})
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            status = 401
        elif not server.down:
            reply = server.answer(self.path, body)
            if server.replies_to_lose and self.path == wire.BATCH_PATH:
                server.replies_to_lose -= 1
            else:
                status, text = 200, reply.model_dump_json()
        self.send_response(status)
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_POST = respond

    def log_message(self, *_):
        """Keeps requests out of the tests' output."""


@contextmanager
def stand_in_server():
    with StandInServer() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield server
        finally:
            server.shutdown()
