"""An estimator's network as an ONNX file, proved against the simulator's own running of it."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from legrig import __version__
from legrig.core.arrays import Floats
from legrig.core.cache import cached_file, digest, is_cached
from legrig.core.errors import InputError
from legrig.core.sensors import SENSORS
from legrig.estimators.models.family import OpenedModel
from legrig.estimators.registry import METHODS
from legrig.execution.workers import meanwhile

NETWORK_FILE = "network.onnx"
OPSET = 18
_PROOF_SAMPLES = 12
_PROOF_TOLERANCE = 1e-3  # of an output's spread: far above round-off, far below a lost state


class Network(NamedTuple):
    """An ONNX file from `inputs` (1, n) and `state` (1, `state_size`) to `outputs` (1, m) and `next_state`."""

    content: bytes
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    state_size: int

    @property
    def is_whole_estimator(self) -> bool:
        """False where it reads features that the estimator's physics makes, and not sensors."""
        return set(self.inputs) <= set(SENSORS)


def run_network(run: Callable[..., Any], inputs: Floats, state_size: int) -> Floats:
    """Turn (samples, inputs) into (samples, outputs), from a zero state. `run` is that of an ONNX session."""
    state = np.zeros((1, state_size), dtype=np.float32)
    rows = []
    for sample in inputs.astype(np.float32):
        outputs, state = run(None, {"inputs": sample[None], "state": state})
        rows.append(outputs[0])
    return np.array(rows, dtype=float)


@contextmanager
def _quietly() -> Iterator[None]:
    """Torch's exporter reports on its own internals, such as that torchvision is absent."""
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)


def _traced(opened: OpenedModel) -> bytes:
    """Return the ONNX file, which has been proved."""
    import torch

    from legrig.exporting.torch_steps import ExplicitState

    module = ExplicitState(opened).eval()
    example = torch.zeros(1, len(opened.model.metadata.sensed)), torch.zeros(1, module.state_size)
    names: dict[str, Any] = {"input_names": ["inputs", "state"], "output_names": ["outputs", "next_state"]}
    program = torch.onnx.export(module, example, dynamo=True, opset_version=OPSET, verbose=False, **names)
    assert program
    proto = program.model_proto
    for part in (*proto.graph.node, *proto.graph.value_info, proto.graph):
        del part.metadata_props[:]  # stack traces, with the paths of this machine
    _prove(opened, proto, module.state_size)
    return bytes(proto.SerializeToString())


def _cache_key(opened: OpenedModel) -> str | None:
    """Tracing takes seconds. A built-in network follows from its model file alone, so it is cached."""
    model = opened.model
    if model.metadata.kind not in METHODS:
        return None
    weights = {name: digest(array.tobytes()) for name, array in model.arrays.items()}
    return f"{__version__} {OPSET} {model.metadata.model_dump_json()} {weights}"


def _onnx_file(opened: OpenedModel) -> bytes:
    with _quietly():
        key = _cache_key(opened)
        return cached_file(key, ".onnx", partial(_traced, opened)).read_bytes() if key else _traced(opened)


def tracing_ahead(opened: OpenedModel | None) -> AbstractContextManager[None]:
    """Return a block in which another process traces the network, if `network_of` can then take it from the cache."""
    if opened and opened.family.is_network and (key := _cache_key(opened)) and not is_cached(key, ".onnx"):
        return meanwhile(partial(_onnx_file, opened))
    return nullcontext()


def _prove(opened: OpenedModel, proto: Any, state_size: int) -> None:
    """Tracing keeps nothing that a module holds in Python, so its result could be wrong without an error."""
    from onnx.reference import ReferenceEvaluator

    metadata = opened.model.metadata
    standard = np.random.default_rng(0).normal(size=(_PROOF_SAMPLES, len(metadata.inputs)))
    inputs = metadata.input_scaling.undo(standard)[:, : len(metadata.sensed)]
    found = run_network(ReferenceEvaluator(proto).run, inputs, state_size)
    expected = opened.family.predict(opened.model, inputs[None])[0]
    if not np.allclose(
        found,
        expected,
        rtol=_PROOF_TOLERANCE,
        atol=_PROOF_TOLERANCE * np.array(metadata.output_scaling.scale),
    ):
        raise ValueError("its ONNX form gives other numbers")


def network_of(opened: OpenedModel | None) -> Network | None:
    """Return the estimator's network, or None if it has none. Raise InputError if ONNX cannot hold it."""
    if opened is None or not opened.family.is_network:
        return None
    try:
        content = _onnx_file(opened)
    except (RuntimeError, ValueError, TypeError) as error:
        reason = str(error.__cause__ or error).strip().partition("\n")[0][:200]
        raise InputError(
            f"{opened.name}: cannot be written as ONNX ({reason}). Its forward must not branch on a tensor's "
            "values, and its state must be tensors of fixed sizes."
        ) from None
    import onnx  # slow to import

    metadata, proto = opened.model.metadata, onnx.load_from_string(content)
    state_size = proto.graph.input[1].type.tensor_type.shape.dim[1].dim_value
    for key, names in (("inputs", metadata.sensed), ("outputs", metadata.outputs)):
        proto.metadata_props.add(key=key, value=",".join(names))
    proto.metadata_props.add(key="rate_hz", value=f"{metadata.rate_hz:g}")
    return Network(proto.SerializeToString(), metadata.sensed, metadata.outputs, state_size)
