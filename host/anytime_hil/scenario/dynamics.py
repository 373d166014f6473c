"""Builds the firmware's model and the simulated plant's from [plant] and [plant.actual]."""

from dataclasses import replace
from pathlib import Path

from ..ground.errors import InputError
from ..ground.files import read_text
from ..ground.limits import MAX_MODEL_BYTES
from ..ground.resources import EXAMPLES
from ..model import adapters
from ..model.linear import linear_model, lqr_gain, zero_order_hold
from ..model.model import Linear, Matrix, Model
from ..model.probe import Probe, any_state
from . import matrices
from .plant import per_entry
from .schema import Table
from .values import suggestion

_BUILT_IN = EXAMPLES / "models"


def build_models(plant: Table, period: float, folder: Path) -> tuple[Model, Model]:
    plant = matrices.expand_bundle(plant, "plant", period, folder)
    if "model" in plant:
        model = _file_model(plant, period, folder)
    else:
        model = _linear_model(plant, period, folder)
    if not plant.get("actual"):
        return model, model

    changes = matrices.expand_bundle(plant["actual"], "plant.actual", period, folder)
    table = _inherit(plant, changes)
    if "model" in table:
        return model, _actual_from_file(table, model, period, folder)
    A, B = _sampled_matrices(table, "plant.actual", period, folder)
    if B.shape != (model.states, model.inputs):
        raise InputError(
            f"plant.actual has {B.shape[0]} states and {B.shape[1]} inputs, "
            f"but the model has {model.states} and {model.inputs}"
        )
    if model.linear:
        return model, linear_model(replace(model.linear, A=A, B=B))
    return model, replace(linear_model(Linear(A, B, 0 * B.T)), linear=None)


def _inherit(plant: Table, changes: Table) -> Table:
    """[plant.actual] names only what differs, unless it is another kind of model."""
    if "model" in changes:
        kept: tuple[str, ...] = ("continuous", "substeps") if "model" in plant else ()
    elif "model" in plant and ("A" in changes or "B" in changes):
        kept = ()
    else:
        kept = ("model", "A", "B", "continuous", "substeps", "parameters")
    inherited = {name: plant[name] for name in kept if name in plant}
    table = inherited | changes
    if "parameters" in table:
        table["parameters"] = inherited.get("parameters", {}) | table["parameters"]
    return table


def _linear_model(plant: Table, period: float, folder: Path) -> Model:
    A, B = _sampled_matrices(plant, "plant", period, folder)
    states, inputs = B.shape
    if "K" in plant:
        if "Q" in plant or "R" in plant:
            raise InputError("plant has both K and the LQR weights Q and R; keep one or the other")
        K = matrices.gain(plant["K"], states, inputs, folder)
    elif "Q" in plant or "R" in plant:
        Q = matrices.weight("Q", plant.get("Q", 1.0), states, folder)
        R = matrices.weight("R", plant.get("R", 1.0), inputs, folder)
        K = lqr_gain(A, B, Q, R)
    else:
        raise InputError("plant.K is missing; give the gain of u = -K x, or LQR weights Q and R")
    return linear_model(Linear(A, B, K, _input_limits(plant, inputs)))


def _sampled_matrices(table: Table, key: str, period: float, folder: Path) -> tuple[Matrix, Matrix]:
    for name in ("A", "B"):
        if name not in table:
            raise InputError(f"{key}.{name} is missing; a plant needs a model, or both A and B")
    for name in ("parameters", "substeps"):
        if name in table:
            raise InputError(f"{key}.{name} is for model files, and this plant is A and B")
    A, B = matrices.system(table["A"], table["B"], key, folder)
    return zero_order_hold(A, B, period) if table.get("continuous") else (A, B)


def _input_limits(plant: Table, inputs: int) -> tuple[float, ...] | None:
    return per_entry("plant.u_max", plant["u_max"], inputs, "input") if "u_max" in plant else None


def _file_model(plant: Table, period: float, folder: Path) -> Model:
    file, source = _read_model(plant, "plant", folder)
    probe = Probe(source, file)
    counted_by = "plant.x0" if "x0" in plant else "plant.states"
    if "x0" in plant:
        x = plant["x0"] if isinstance(plant["x0"], list) else [plant["x0"]]
    elif states := plant.get("states"):
        x = any_state(states if isinstance(states, int) else len(states))
    else:
        x = any_state(probe.count_states())
    try:
        u = probe.control(x)
    except InputError as error:
        if "IndexError" in str(error) or "to unpack" in str(error):
            raise type(error)(f"{error} ({counted_by} gives x {len(x)} values)") from None
        raise
    probe.advance(x, u, counted_by)

    source = _discrete(adapters.on_lists_if_needed(source, file), probe, plant, period)
    if limits := _input_limits(plant, len(u)):
        source = adapters.clipped(source, tuple((-most, most) for most in limits))
    # `alpha` and `rho` are everyday names for physical constants, so only a V makes them claims.
    declares = callable(probe.names.get("V"))
    alpha, rho = (probe.number(name) if declares else None for name in ("alpha", "rho"))
    return Model(file, source, len(x), len(u), alpha=alpha, rho=rho, limited=bool(limits))


def _actual_from_file(table: Table, model: Model, period: float, folder: Path) -> Model:
    file, source = _read_model(table, "plant.actual", folder)
    probe = Probe(source, file, needs=("f",))
    probe.advance(any_state(model.states), any_state(model.inputs), "the model's state")
    if "kappa" not in probe.names:
        source += "kappa = None\n"
    source = _discrete(adapters.on_lists_if_needed(source, file), probe, table, period)
    return Model(file, source, model.states, model.inputs)


def _discrete(source: str, probe: Probe, table: Table, period: float) -> str:
    if table.get("continuous", probe.names.get("continuous") is True):
        return adapters.sampled(source, period, table.get("substeps", 1))
    if "substeps" in table:
        raise InputError("plant.substeps is for continuous-time models; set continuous = true")
    return source


def _read_model(table: Table, key: str, folder: Path) -> tuple[str, str]:
    for name in "ABKQR":
        if name in table:
            raise InputError(f"{key} has both a model file and the matrix {name}; keep one")
    name = table["model"]
    path = folder / name
    if path.suffix.lower() != ".py":
        built_in = {file.stem.replace("_", "-"): file for file in sorted(_BUILT_IN.glob("*.py"))}
        path = built_in.get(name.lower().replace("_", "-"), path)
        if path.parent != _BUILT_IN:
            raise InputError(
                f"{key}.model: {name!r} is not a .py, .mat or .npz file, nor a built-in model; "
                + suggestion(name, built_in)
            )
    source = read_text(path, f"{key}.model", MAX_MODEL_BYTES).rstrip() + "\n"
    parameters = table.get("parameters", {})
    return path.name, adapters.with_parameters(source, path.name, parameters, f"{key}.parameters")
