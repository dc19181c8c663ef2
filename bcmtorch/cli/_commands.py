"""The commands."""


def main() -> None:
    raise NotImplementedError
