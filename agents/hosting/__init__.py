"""How the game talks to policies, and to subclasses of `Sensor` as if they were one."""
