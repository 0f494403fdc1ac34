import json
import sys

import numpy as np

from sensing_game.agents.named_code import is_installed


def test_a_users_file_beside_the_virtual_environment_is_not_installed():
    assert is_installed(json.__file__)
    assert is_installed(np.__file__)
    assert not is_installed(f"{sys.prefix}/mine.py")
    assert not is_installed(f"{sys.base_prefix}/src/app/mine.py")
    assert not is_installed(None)
