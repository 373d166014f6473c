"""Runs a kernel's Thumb code in Unicorn, with its arguments laid out as MicroPython's objects."""

import struct

import unicorn
from unicorn import arm_const as arm

_CODE, _DATA, _SIZE = 0x1000_0000, 0x2000_0000, 0x4_0000
_ARGUMENTS, _OBJECT, _WORDS = _DATA, _DATA + 16, _DATA + 64
MODELS = {"cortex-m4": arm.UC_CPU_ARM_CORTEX_M4, "cortex-m33": arm.UC_CPU_ARM_CORTEX_M33}


class Cortex:
    def __init__(self, cpu, code):
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB, cpu=MODELS[cpu])
        self._cpu.mem_map(_CODE, _SIZE)
        self._cpu.mem_map(_DATA, _SIZE)
        self._cpu.mem_write(_CODE, code)

    def kernel(self, words, j):
        """The words afterwards, and whether it gave up."""
        cpu, layout, end = self._cpu, f"<{len(words)}f", _CODE + _SIZE - 16
        cpu.mem_write(_ARGUMENTS, struct.pack("<Ii", _OBJECT, 2 * j + 1))
        cpu.mem_write(_OBJECT, struct.pack("<4I", 0, 0, len(words), _WORDS))
        cpu.mem_write(_WORDS, struct.pack(layout, *words))
        for register, value in {
            "R1": 2,
            "R3": _ARGUMENTS,
            "SP": _DATA + _SIZE,
            "LR": end | 1,
        }.items():
            cpu.reg_write(getattr(arm, f"UC_ARM_REG_{register}"), value)
        cpu.emu_start(_CODE | 1, end, count=1_000_000)
        assert cpu.reg_read(arm.UC_ARM_REG_PC) == end
        after = struct.unpack(layout, cpu.mem_read(_WORDS, 4 * len(words)))
        return list(after), {1: False, 3: True}[cpu.reg_read(arm.UC_ARM_REG_R0)]
