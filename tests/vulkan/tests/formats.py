"""Prints `crates/gpuscope-vulkan-layer/src/objects/format_table.rs`, from the registry in the `vulkan-object` package."""

from vulkan_object import get_vulkan_object
from vulkan_object.vulkan_object import Format

REGISTRY = get_vulkan_object()
# In a buffer, 24 bits of depth take four bytes.
BYTES_IN_A_BUFFER = {"8": 1, "16": 2, "24": 4, "32": 4}


def part_bytes(format: Format) -> list[int]:
    if format.planes:
        sizes = [REGISTRY.formats[plane.compatible].blockSize for plane in format.planes]
        return sizes + [0] * (3 - len(sizes))
    sizes = [0, 0, 0]
    for component in format.components:
        if component.type in ("D", "S"):
            sizes["DS".index(component.type)] = BYTES_IN_A_BUFFER[component.bits]
    return sizes


def main() -> None:
    print("//! Vulkan's formats.")
    print("//!")
    print(f"//! Printed by `tests/vulkan/tests/formats.py`, from Vulkan {REGISTRY.headerVersionComplete}.")
    print()
    print("/// The value, and then the fields of a `Format`.")
    print("type Row = (i32, &'static str, u8, [u8; 3], [u8; 3]);")
    print()
    print("/// In the order of their values.")
    print("pub const FORMATS: &[Row] = &[")
    # The package's own class `Enum` has the name of one that it imports, and mypy takes the import.
    fields = REGISTRY.enums["VkFormat"].fields  # type: ignore[attr-defined]
    for field in sorted(fields, key=lambda field: field.value):
        format = REGISTRY.formats.get(field.name)
        if format is not None:
            name = field.name.removeprefix("VK_FORMAT_")
            extent = [int(side) for side in format.blockExtent or ["1", "1", "1"]]
            print(f'    ({field.value}, "{name}", {format.blockSize}, {extent}, {part_bytes(format)}),')
    print("];")


if __name__ == "__main__":
    main()
