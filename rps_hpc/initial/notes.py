"""What a user should hear about a start, a habitat or a map once it has been read."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def include(self, other: "Notes", key: str, name: object) -> None:
        """Add the notes of a reader, which follow the key and its value as their subject."""
        self.lines += [f"{key} = {str(name)!r} {line}" for line in other.lines]
        self.warnings += [f"{key} = {str(name)!r} {line}" for line in other.warnings]
