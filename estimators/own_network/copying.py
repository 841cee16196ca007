"""The copy of a user's module that legrig works on."""

import copy
from typing import Any

from torch import nn

from legrig.core.errors import InputError
from legrig.estimators.models.series import WRENCH_OUTPUTS
from legrig.estimators.own_network.calling import Chain, recurrent_layers
from legrig.estimators.own_network.probing import seeded


def working_copy(network: Any, seed: int) -> tuple[str, nn.Module]:
    """The name and a single-precision copy of a module, or of what a class or function makes from `seed`."""
    name = getattr(network, "__name__", type(network).__name__)
    with seeded(seed):
        try:
            is_maker = callable(network) and not isinstance(network, nn.Module)
            module = copy.deepcopy(network() if is_maker else network)
        except Exception as error:  # the user's code may raise anything
            raise InputError(f"{name} cannot be made or copied ({error}). Give a fresh module.") from None
        if not isinstance(module, nn.Module):
            raise InputError(
                f"{name} is no torch.nn.Module. Give one, its class, or a built-in model's name."
            )
        if not name.isidentifier():  # a lambda
            name = type(module).__name__
        return name, _callable_as_a_whole(module).float().cpu().eval()


def _callable_as_a_whole(module: nn.Module) -> nn.Module:
    """A bare recurrent layer gets a linear head, and a `Sequential` learns to drop such a layer's state."""
    forward = type(module).forward
    if isinstance(module, nn.RNNBase) and forward in (nn.GRU.forward, nn.LSTM.forward, nn.RNN.forward):
        width = (module.proj_size or module.hidden_size) * (1 + module.bidirectional)
        chain = Chain(module, nn.Linear(width, len(WRENCH_OUTPUTS)))
    elif forward is nn.Sequential.forward and recurrent_layers(module):
        chain = Chain()
        vars(chain).update(vars(module))
    else:
        return module
    if hasattr(module, "sensors"):
        chain.sensors = module.sensors
    return chain
