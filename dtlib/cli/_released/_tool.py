from dtlib.cli.kit.tool import COUNT, COUNT_OR_ZERO, NUMBER, arguments, log, option, show, tool

__all__ = ["COUNT", "COUNT_OR_ZERO", "NUMBER", "arguments", "log", "option", "show", "tool"]
