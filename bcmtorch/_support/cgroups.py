"""The memory that Linux's control groups leave this process. Containers, SLURM and systemd set their limits so."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

_NO_LIMIT = 2**62  # Version 1 writes a number near 2⁶³ where there is none.


@dataclass(frozen=True)
class MemoryLimit:
    """The bytes that one group may use, and those that its processes do use, leaving out cached files."""

    total: int
    used: int

    @property
    def free(self) -> int:
        return max(self.total - self.used, 0)


@dataclass(frozen=True)
class _Names:
    """What one version calls its files, and the prefix of the entries of memory.stat that include subgroups."""

    limit: str
    usage: str
    prefix: str


_BY_FILE_SYSTEM = {
    "cgroup": _Names("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "cgroup2": _Names("memory.max", "memory.current", ""),
}


def memory_limit(root: Path = Path("/")) -> MemoryLimit | None:
    """The limit that leaves the least free, among those of this process's group and of the groups around it."""
    limits = (_limit_of(folder, names) for folder, names in _groups(root))
    return min(filter(None, limits), key=lambda limit: limit.free, default=None)


@functools.cache
def _groups(root: Path) -> list[tuple[Path, _Names]]:
    """The folders of this process's group and of its ancestors, as far up as they are mounted."""
    own, folders = _own_groups(root), []
    for line in _read(root / "proc/self/mountinfo").splitlines():
        mount, _, source = line.partition(" - ")
        file_system, *_, options = source.split(" ")
        if file_system not in own or (file_system == "cgroup" and "memory" not in options.split(",")):
            continue
        mounted_group, mount_point = map(_unescape, mount.split(" ")[3:5])
        # A container may see only a part of the tree, or the same part under another name.
        group = own[file_system]
        inner = group.relative_to(mounted_group) if group.is_relative_to(mounted_group) else PurePosixPath()
        for each in (inner, *inner.parents):
            folders.append((root / mount_point.lstrip("/") / each, _BY_FILE_SYSTEM[file_system]))
    return folders


def _own_groups(root: Path) -> dict[str, PurePosixPath]:
    """This process's group, by the file system that shows it. Some machines use both versions at once."""
    groups = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)$", _read(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    return groups


def _limit_of(folder: Path, names: _Names) -> MemoryLimit | None:
    statistics = {name: int(count) for name, count in re.findall(r"(\w+) (\d+)", _read(folder / "memory.stat"))}
    # Version 1 also reports the limits of ancestors that are not mounted.
    total = min(_number(folder / names.limit, _NO_LIMIT), statistics.get("hierarchical_memory_limit", _NO_LIMIT))
    if total >= _NO_LIMIT:
        return None
    # The kernel drops cached files before it kills a process.
    cached = sum(statistics.get(names.prefix + kind, 0) for kind in ("active_file", "inactive_file"))
    return MemoryLimit(total, max(_number(folder / names.usage, 0) - cached, 0))


def _number(file: Path, default: int) -> int:
    text = _read(file).strip()
    return int(text) if text.isdecimal() else default


def _read(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:  # Not Linux, or a group without the memory controller.
        return ""


def _unescape(path: str) -> str:
    """mountinfo writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)
