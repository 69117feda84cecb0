"""`python -m jaxroots`: the versions, and the back end of each device."""

import platform
from importlib import metadata

import jax

from ._execution import describe_backend


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"{package} (not installed)"


def main() -> None:
    print(", ".join(map(_version, ("jaxroots", "jax", "jaxlib", "numpy", "llvmlite"))))
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    for device in jax.local_devices():
        print(f"{device}: {describe_backend(device)}")


if __name__ == "__main__":
    main()
