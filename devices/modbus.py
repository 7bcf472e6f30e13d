"""Drives a device through its register map, over Modbus TCP."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from devices.registers import LARGEST_EXPONENT, SCALE_FACTOR, ModbusDevice, Place, Scaled, Table

_TIMEOUT_S = 3.0
_REFUSALS = {1: "function", 2: "address", 3: "value"}
# It would log every failed attempt; a station says once what is wrong.
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)


class RegisterError(OSError):
    """The device answers, but not with this register."""


class ModbusLink:
    """One connection, shared by all devices at an address: many inverters accept only one."""

    def __init__(self, host: str, port: int) -> None:
        self._name = f"{host}:{port}"
        self._lock = threading.Lock()
        self._client = ModbusTcpClient(host, port=port, timeout=_TIMEOUT_S, retries=0)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def read(self, unit_id: int, table: Table, address: int, count: int) -> list[int]:
        client = self._client
        read = client.read_input_registers if table == "input" else client.read_holding_registers
        words = self._ask(address, lambda: read(address, count=count, device_id=unit_id)).registers
        if len(words) != count:
            raise RegisterError(f"{self._name} sent {len(words)} words for register {address}")
        return list(words)

    def write(self, unit_id: int, address: int, words: list[int]) -> None:
        client = self._client
        try:
            self._ask(address, lambda: client.write_registers(address, words, device_id=unit_id))
        except RegisterError:
            if len(words) > 1:
                raise
            # Some devices take a single register only by function 6.
            self._ask(address, lambda: client.write_register(address, words[0], device_id=unit_id))

    def _ask(self, address: int, request: Callable[[], ModbusPDU]) -> ModbusPDU:
        with self._lock:
            try:
                reply = request()
            except (ModbusException, OSError):
                self.close()  # Or a late reply could pass for that of the next request.
                raise OSError(
                    f"{self._name} does not answer; check host, port and unit_id"
                ) from None
        if reply.isError():
            what = _REFUSALS.get(reply.exception_code)
            cause = f"an illegal {what}" if what else f"exception {reply.exception_code}"
            raise RegisterError(f"{self._name} refuses register {address}, as {cause}")
        return reply


class ModbusDriver:
    def __init__(self, device: ModbusDevice, bus: ModbusLink) -> None:
        self.doubts: dict[str, str] = {}
        """Why a reading was left out of the last read."""
        self.latest: tuple[float, Mapping[str, float]] = (-math.inf, {})
        self._device, self._bus = device, bus
        self._written: dict[int, list[int]] = {}
        self._refreshed = -math.inf
        self._is_released = False

    def read(self) -> Mapping[str, float]:
        values, doubts, started_s = {}, {}, time.time()
        for name, register in self._device.readings.items():
            try:
                count = self._count(register, register.table)
                if not math.isfinite(count) or count in register.no_data_counts:
                    raise RegisterError(f"register {register.address} says that it has no data")
                values[name] = register.reading(count * self._factor(register, register.table))
            except RegisterError as error:
                doubts[name] = str(error)
            except OSError:
                self._refreshed = -math.inf  # It may be restarting, and forget its command.
                raise
        self.doubts, self.latest = doubts, (started_s, values)
        if not values:
            raise RegisterError("; ".join(doubts.values()))
        return values

    def apply(self, values: Mapping[str, float]) -> None:
        counts = [
            (register, register.count_for(values[name]) / self._factor(register, "holding"))
            for name, registers in self._device.commands.items()
            for register in registers
            if name in values
        ]
        # Zeros first, so that charging and discharging are never both asked for.
        counts.sort(key=lambda pair: pair[1] != 0)
        self._write([*((each, each.value) for each in self._device.enable), *counts], False)

    def hand_back(self) -> bool:
        if self._device.release:
            self._write([(constant, constant.value) for constant in self._device.release], True)
        return bool(self._device.release)

    def _write(self, counts: Sequence[tuple[Place, float]], releases: bool) -> None:
        """Only what has changed or is due: some devices store every write in flash."""
        device, moment = self._device, time.monotonic()
        if releases != self._is_released or moment - self._refreshed >= device.refresh_s:
            self._written, self._refreshed, self._is_released = {}, moment, releases
        for place, count in counts:
            words = place.encode(count, device.word_order)
            if self._written.get(place.address) != words:
                self._written.pop(place.address, None)  # A write that times out may still land.
                self._bus.write(device.unit_id, place.address, words)
                self._written[place.address] = words

    def _count(self, place: Place, table: Table) -> float:
        words = self._bus.read(self._device.unit_id, table, place.address, place.words)
        return place.decode(words, self._device.word_order)

    def _factor(self, register: Scaled, table: Table) -> float:
        if register.scale_address is None:
            return 1.0
        place = SCALE_FACTOR.model_copy(update={"address": register.scale_address})
        if abs(exponent := self._count(place, table)) > LARGEST_EXPONENT:
            raise RegisterError(f"register {place.address} holds {exponent}, not a scale factor")
        return float(10.0**exponent)
