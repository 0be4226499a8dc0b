"""ResNet-50 (He et al. 2016) without its classifier, and its ImageNet weights."""

import hashlib
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor, nn

from rtsz.errors import RtszError

FEATURE_COUNT = 2048
IMAGE_SIDE = 224

_REPOSITORY = "timm/resnet50.a1_in1k"
_FILE = "model.safetensors"
# A bundle's last layer means nothing on other weights.
_SHA256 = "773525d5821de224f8f30c33377b7a795d7863e08522698200d3217d3f2a41bb"
_EXPANSION = 4


class _Bottleneck(nn.Module):
    """The attributes' names, here and below, are the keys of the published weights."""

    def __init__(self, inputs: int, width: int, stride: int) -> None:
        super().__init__()
        outputs = _EXPANSION * width
        self.conv1, self.bn1 = _normalised_convolution(inputs, width, 1, 1)
        self.conv2, self.bn2 = _normalised_convolution(width, width, 3, stride)
        self.conv3, self.bn3 = _normalised_convolution(width, outputs, 1, 1)
        projection = _normalised_convolution(inputs, outputs, 1, stride) if inputs != outputs else ()
        self.downsample = nn.Sequential(*projection)

    def forward(self, maps: Tensor) -> Tensor:
        narrow = self.bn2(self.conv2(self.bn1(self.conv1(maps)).relu_())).relu_()
        total: Tensor = self.bn3(self.conv3(narrow))
        return total.add_(self.downsample(maps)).relu_()


class ResNet50(nn.Module):
    """From normalised RGB images to their pooled features."""

    def __init__(self) -> None:
        super().__init__()
        self.conv1, self.bn1 = _normalised_convolution(3, 64, 7, 2)
        self.layer1 = _stage(64, 64, blocks=3, stride=1)
        self.layer2 = _stage(256, 128, blocks=4, stride=2)
        self.layer3 = _stage(512, 256, blocks=6, stride=2)
        self.layer4 = _stage(1024, 512, blocks=3, stride=2)

    def forward(self, images: Tensor) -> Tensor:
        images = images.contiguous(memory_format=torch.channels_last)  # faster on a CPU
        maps = nn.functional.max_pool2d(self.bn1(self.conv1(images)).relu_(), 3, 2, padding=1)
        maps = self.layer4(self.layer3(self.layer2(self.layer1(maps))))
        return torch.mean(maps, dim=(2, 3))


def pretrained() -> ResNet50:
    """Downloads 100 MB the first time; after that it needs no network."""
    path = _weights_file()
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != _SHA256:
        raise RtszError(
            f"{path} does not hold the ImageNet weights that resnet is built on: its checksum differs. "
            f"Delete {path.resolve()}, and it will be downloaded again."
        )
    with torch.device("meta"):  # skips the random start
        network = ResNet50()
    state = {
        key: value for key, value in safetensors.torch.load(content).items() if not key.startswith("fc.")
    }
    for key, value in state.items():
        state[key] = value.clone(
            memory_format=torch.channels_last if value.ndim == 4 else torch.preserve_format
        )
    network.load_state_dict(state, assign=True)
    return network.eval()


def _weights_file() -> Path:
    import huggingface_hub

    cached = huggingface_hub.try_to_load_from_cache(_REPOSITORY, _FILE)
    if isinstance(cached, str):
        return Path(cached)
    try:
        return Path(huggingface_hub.hf_hub_download(_REPOSITORY, _FILE))
    except Exception as error:  # the client lets through those of whichever HTTP library it uses
        raise RtszError(
            f"resnet needs the ImageNet weights {_REPOSITORY} (100 MB) from Hugging Face, and the download "
            f"failed ({type(error).__name__}). Connect to the internet and try again, or use another model."
        ) from error


def _normalised_convolution(inputs: int, outputs: int, size: int, stride: int) -> tuple[nn.Module, nn.Module]:
    return nn.Conv2d(inputs, outputs, size, stride, padding=size // 2, bias=False), nn.BatchNorm2d(outputs)


def _stage(inputs: int, width: int, blocks: int, stride: int) -> nn.Sequential:
    rest = (_Bottleneck(_EXPANSION * width, width, 1) for _ in range(blocks - 1))
    return nn.Sequential(_Bottleneck(inputs, width, stride), *rest)
