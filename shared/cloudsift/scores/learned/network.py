"""The network of table 1, behind an interface of numpy arrays."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.errors import FileError, ParameterError
from cloudsift.scores.learned.windows import reconstruction_error, shell_of

torch = require("torch")

# Channels in and out of Conv-2 to Conv-10, in multiples of f.
CHANNELS = ((1, 1), (1, 2), (2, 2), (2, 4), (4, 4), (4, 2), (4, 2), (2, 1), (2, 1))
RATE, BETAS = 1e-4, (0.0, 0.999)
LEAK = 0.01


class Network:
    def __init__(self, features: int, seed: int, device: str, levelled: bool = False) -> None:
        self.device, self._levelled = _device(device), levelled
        sizes = [(1, features), *((a * features, b * features) for a, b in CHANNELS), (features, 1)]
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            layers = torch.nn.ModuleList(torch.nn.Conv3d(a, b, 3, padding=1) for a, b in sizes)
            for layer in layers:  # torch's default start fades through eleven layers
                torch.nn.init.kaiming_normal_(layer.weight, LEAK)
                torch.nn.init.zeros_(layer.bias)
            torch.nn.init.constant_(layers[-1].bias, -2.0)  # most voxels are empty
        self.layers = layers.to(self.device, memory_format=torch.channels_last_3d)
        self._optimiser: Any = None

    def _predict(self, counts: Array) -> Any:
        functional = torch.nn.functional

        def through(values: Any, first: int, last: int) -> Any:
            for layer in self.layers[first - 1 : last]:
                values = functional.leaky_relu(layer(values), LEAK, inplace=True)
            return values

        def up(values: Any, skipped: Any) -> Any:
            return torch.cat([functional.interpolate(values, scale_factor=2.0), skipped], dim=1)

        shell = torch.from_numpy(shell_of(counts)[:, None]).to(self.device)
        fine = through(shell.contiguous(memory_format=torch.channels_last_3d), 1, 2)
        middle = through(functional.interpolate(fine, scale_factor=0.5), 3, 4)
        coarse = through(functional.interpolate(middle, scale_factor=0.5), 5, 7)
        last = through(up(through(up(coarse, middle), 8, 9), fine), 10, 10)
        # Far out, the sigmoid's slope is a subnormal number, on which processors crawl.
        return torch.sigmoid(self.layers[-1](last).clamp(-20, 20))[:, 0]

    def _errors(self, counts: Array) -> Any:
        known = torch.from_numpy(counts).to(self.device)
        return reconstruction_error(self._predict(counts), known, self._levelled)

    def errors(self, counts: Array) -> Array:
        with torch.inference_mode():
            return self._errors(counts).cpu().numpy()

    @property
    def optimiser(self) -> Any:
        if self._optimiser is None:
            self._optimiser = torch.optim.Adam(self.layers.parameters(), RATE, BETAS)
        return self._optimiser

    def learn(self, counts: Array) -> None:
        self.optimiser.zero_grad()
        self._errors(counts).mean().backward()
        self.optimiser.step()

    def learn_from_scratch(self, counts: Array, rate: float) -> None:
        """With momentum and a high rate, and with cross-entropy, whose slope never fades."""
        if self._optimiser is None:
            self._optimiser = torch.optim.Adam(self.layers.parameters())
        self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.zero_grad()
        predicted, known = self._predict(counts), torch.from_numpy(counts).to(self.device)
        judged = (known != 1) & (known.sum(3, keepdim=True) > 0)
        entropy = torch.nn.functional.binary_cross_entropy(
            predicted, (known > 1).float(), judged.float()
        )
        (reconstruction_error(predicted, known, self._levelled).mean() + 4 * entropy).backward()
        torch.nn.utils.clip_grad_norm_(self.layers.parameters(), 1.0)
        self._optimiser.step()

    def weights(self) -> dict[str, Array]:
        return {name: _array(values) for name, values in self.layers.state_dict().items()}

    def load(self, weights: Mapping[str, Array]) -> None:
        shapes = {name: tuple(values.shape) for name, values in self.layers.state_dict().items()}
        if {name: values.shape for name, values in weights.items()} != shapes:
            raise FileError("the model is damaged: its weights do not fit its network")
        self.layers.load_state_dict(
            {name: torch.tensor(values) for name, values in weights.items()}
        )

    def moments(self) -> dict[str, Array]:
        """With β₁ = 0, the optimiser remembers nothing but these."""
        named = self.layers.named_parameters()
        return {name: _array(self.optimiser.state[each]["exp_avg_sq"]) for name, each in named}

    def restore(self, moments: Mapping[str, Array], steps: int) -> None:
        for name, each in self.layers.named_parameters():
            self.optimiser.state[each] = {
                "step": torch.tensor(float(steps)),
                "exp_avg": torch.zeros_like(each),
                "exp_avg_sq": torch.empty_like(each).copy_(torch.tensor(moments[name])).detach(),
            }


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _array(tensor: Any) -> Array:
    return np.array(tensor.detach().cpu().numpy(), order="C")


def _device(name: str) -> str:
    present = {
        "cuda": torch.cuda.is_available(),
        "mps": torch.backends.mps.is_available(),
        "cpu": True,
    }
    if name == "auto":
        return "cuda" if present["cuda"] else "cpu"
    if not present[name]:
        raise ParameterError(f"device is {name}, but torch finds none: give device=cpu")
    return name
