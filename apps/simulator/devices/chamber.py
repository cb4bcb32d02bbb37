"""What every simulated chamber has in common."""

from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.base import Instrument
from apps.simulator.world import Air, World

IDLE_DRIFT_C_PER_MIN = 0.2


class Chamber(Instrument):
    role = "chamber"
    conditions: tuple[str, ...] = ("lost_sensor", "alarm")

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self.set_point_c = world.config.room_c
        self.is_running = False
        # The controller's own ramp, if it is in use.
        self.slowed_c_per_min: float | None = None

    def air_c(self) -> float:
        return self.place.air.at(self.world.now()) + self.noise.gauss(0, 0.04)

    def suffer(self, condition: str | None, place_name: str) -> None:
        super().suffer(condition, place_name)
        self._steer()

    def _steer(self) -> None:
        """An alarm or a lost sensor stops the conditioning."""
        now_s, config = self.world.now(), self.config
        from_c, target_c, c_per_min = self.place.air.at(now_s), self.world.config.room_c, IDLE_DRIFT_C_PER_MIN
        if self.is_running and not self.suffering:
            target_c = self.set_point_c
            c_per_min = config.heating_c_per_min if target_c > from_c else config.ramp_c_per_min
            c_per_min = min(c_per_min, self.slowed_c_per_min or c_per_min)
        for name in config.places:
            place = self.world.places[name]
            place.advance(now_s)
            place.air = Air(now_s, from_c, target_c, c_per_min / 60)
