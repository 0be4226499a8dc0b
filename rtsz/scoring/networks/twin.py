"""The Siamese network of Calhas et al. (2020): one twin, and the loss that stands in for the other."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

_FILTERS = 4


class Twin(nn.Module):
    """From magnitudes by (window, channel, bin, frame) to an embedding by (window, channel, dimension)."""

    def __init__(self, image_shape: tuple[int, ...], upper: float, kernel_size: int, dimensions: int) -> None:
        super().__init__()
        self._upper = upper
        layers: list[nn.Module] = []
        sides = np.array(image_shape)
        for inputs in (1, _FILTERS):
            # Each convolution takes at most half of a side: the image of a window has few frames.
            height, width = np.minimum(kernel_size, (sides + 1) // 2).tolist()
            layers += [nn.Conv2d(inputs, _FILTERS, (height, width)), nn.ReLU(), nn.Dropout(0.5)]
            sides -= (height - 1, width - 1)
        self.layers = nn.Sequential(
            *layers, nn.Flatten(), nn.Linear(_FILTERS * int(sides.prod()), dimensions)
        )

    def forward(self, magnitudes: Tensor) -> Tensor:
        images = (magnitudes / self._upper).clamp(max=1).flatten(0, 1)[:, None]
        logits: Tensor = self.layers(images)
        return logits.softmax(dim=1).reshape(*magnitudes.shape[:2], -1)


def contrastive_loss(embeddings: Tensor, is_patient: Tensor, subjects: Tensor, margin: float) -> Tensor:
    """The mean over every same-channel pair of two different people, by cosine distance."""
    directions = functional.normalize(embeddings, dim=2).transpose(0, 1)
    distances = 1 - directions @ directions.transpose(1, 2)
    errors = torch.where(is_patient[:, None] == is_patient, distances, (margin - distances).relu())
    pairs = subjects[:, None] != subjects
    return (errors.square().mean(dim=0) * pairs).sum() / pairs.sum().clamp(min=1)
