"""Runs a viper function as a release's own mpy-cross compiles it, on an emulator of each core.

There is no MicroPython round it. Its function object leads to a table whose every entry gives back
its first argument, which is all that `ptr32(words)` and `j: int` need if they are given raw values.
"""

import re
import struct
import subprocess
from functools import reduce

import unicorn
from unicorn import arm_const as arm
from unicorn import riscv_const as riscv

_BASE = 0x40_0000
_START, _STUB, _CHAIN, _ARGUMENTS, _WORDS, _CODE, _END = (
    _BASE + offset for offset in (0x100, 0x200, 0x1000, 0x2000, 0x2100, 0x3000, 0x1F000)
)
_LINK_WORDS = 128


def compiled(mpy_cross, architecture, function, folder):
    """The machine code of a module's one function, and the version of its .mpy file."""
    (folder / "k.py").write_text(function)
    subprocess.run([mpy_cross, f"-march={architecture}", "k.py"], cwd=folder, check=True)
    mpy = (folder / "k.mpy").read_bytes()
    # Its header says that it is viper code, and that it runs almost to the file's end.
    for found in re.finditer(rb"[\x80-\xff]+[\x00-\x7f]", mpy):
        header = reduce(lambda total, byte: total << 7 | byte & 0x7F, found[0], 0)
        length = header >> (3 if mpy[1] == 6 else 2)
        if header & 3 == 2 and 0 < len(mpy) - found.end() - length <= 4:
            return mpy[found.end() :][:length], mpy[1]


def call(architecture, code, version, words, j, qemu, folder):
    """`words` after `function(words, j)`."""
    thumb = architecture.startswith("arm")
    image, layout = bytearray(_END - _BASE), f"<{len(words)}i"

    def put(address, data):
        image[address - _BASE : address - _BASE + len(data)] = data

    links = [_CHAIN + 4 * _LINK_WORDS * i for i in range(4 if version == 6 else 3)]
    for link, following in zip(links, [*links[1:], _STUB | thumb], strict=True):
        put(link, struct.pack("<I", following) * _LINK_WORDS)
    put(_ARGUMENTS, struct.pack("<II", _WORDS, j))
    put(_WORDS, struct.pack(layout, *words))
    put(_CODE, code)
    if architecture == "xtensawin":
        put(_STUB, bytes.fromhex("364100 1df0"))  # entry a1, 32; retw.n
        put(_START - 64, _xtensa_main(4 * len(words)))
        put(_BASE, _xtensa_elf_header())
        (folder / "k.elf").write_bytes(image)
        (folder / "k.elf").chmod(0o755)
        done = subprocess.run([qemu, folder / "k.elf"], capture_output=True, check=True, timeout=60)
        return list(struct.unpack(layout, done.stdout))

    if thumb:
        put(_STUB, bytes.fromhex("7047"))  # bx lr
        model = arm.UC_CPU_ARM_CORTEX_M0 if architecture == "armv6m" else arm.UC_CPU_ARM_CORTEX_M4
        cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB, cpu=model)
        registers = [getattr(arm, f"UC_ARM_REG_{r}") for r in ("R0", "R1", "R3", "SP", "LR")]
    else:
        put(_STUB, bytes.fromhex("8280"))  # ret
        cpu = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
        registers = [getattr(riscv, f"UC_RISCV_REG_{r}") for r in ("A0", "A1", "A3", "SP", "RA")]
        # mpy-cross 1.25.0 gives any RV32 function a frame of 400 MB, and uses its two ends.
        cpu.hook_add(unicorn.UC_HOOK_MEM_WRITE_UNMAPPED, _map_page)
    cpu.mem_map(_BASE, len(image))
    cpu.mem_write(_BASE, bytes(image))
    for register, value in zip(
        registers, (_CHAIN, 2, _ARGUMENTS, _END, _START | thumb), strict=True
    ):
        cpu.reg_write(register, value)
    cpu.emu_start(_CODE | thumb, _START, count=100_000)
    return list(struct.unpack(layout, cpu.mem_read(_WORDS, 4 * len(words))))


def _map_page(cpu, _access, address, *_):
    cpu.mem_map(address & ~0xFFF, 0x1000)
    return True


def _xtensa_main(size):
    """64 bytes of literals, then code that calls the function, writes out the words, and exits."""
    literals, code = [], b""
    callx4_a3, syscall, write, leave = bytes.fromhex("d00300"), bytes.fromhex("005000"), 13, 118
    for registers, instruction in [
        ({3: _CODE, 6: _CHAIN, 7: 2, 8: 0, 9: _ARGUMENTS}, callx4_a3),
        ({2: write, 6: 1, 3: _WORDS, 4: size}, syscall),
        ({2: leave, 6: 0}, syscall),
    ]:
        for register, value in registers.items():
            back = len(literals) - (64 + len(code) + 3) // 4
            code += struct.pack("<Bh", register << 4 | 1, back)  # l32r
            literals.append(value)
        code += instruction
    return struct.pack(f"<{len(literals)}I", *literals).ljust(64, b"\0") + code


def _xtensa_elf_header():
    size = _END - _BASE
    header = struct.pack("<HHIIIIIHHHHHH", 2, 94, 1, _START, 52, 0, 0x300, 52, 32, 1, 0, 0, 0)
    segment = struct.pack("<8I", 1, 0, _BASE, _BASE, size, size, 7, 0x1000)
    return b"\x7fELF\1\1\1".ljust(16, b"\0") + header + segment
