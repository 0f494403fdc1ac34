from .output import Commands

COMMANDS: Commands = {}
