import shlex

import numpy as np
import pytest
from scipy.io import savemat

from .. import naive


@pytest.mark.parametrize("command", ["allocate", "sweep", "frontier", "reproduce", "complexity"])
def test_the_examples_that_end_each_help_run(run, rng, command):
    savemat("H.mat", {"H": np.moveaxis(naive.gaussian(rng, 2, 10, 4), 0, -1)})
    examples = run(f"{command} --help")[0].rpartition("examples:\n")[2].splitlines()
    assert len(examples) in ((4,) if command == "allocate" else (2, 3))
    for example in examples:
        program, *arguments = shlex.split(example)
        assert (program, arguments[0], bool(run(" ".join(arguments))[0])) == ("fastba", command, True)
