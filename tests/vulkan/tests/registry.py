"""Facts from the Vulkan registry, as the `vulkan-object` package holds it.

With no argument, prints them as JSON. With `--table`, prints `crates/gpuscope-vulkan/src/structure_sizes.rs`.
"""

import json
import sys
from dataclasses import asdict, dataclass

from vulkan_object import get_vulkan_object
from vulkan_object.vulkan_object import Member, Struct

REGISTRY = get_vulkan_object()
EXTENDED = {"VkDeviceCreateInfo", "VkSubmitInfo"}
SCALAR_BYTES = {"uint8_t": 1, "char": 1, "uint64_t": 8, "VkDeviceSize": 8, "VkDeviceAddress": 8}
FOUR_BYTES = {"VkBool32", "uint32_t", "int32_t", "float", "VkStructureType"}
PER_LINE = 5


@dataclass
class Layout:
    size: int
    alignment: int


@dataclass
class Structure:
    name: str
    tag: int
    size_64: int
    size_32: int


def member_layout(member: Member, pointer: int) -> Layout:
    if member.pointer or member.type.startswith("PFN_") or member.type == "size_t":
        return Layout(pointer, pointer)
    if member.fixedSizeArray:
        raise ValueError(f"the array {member.name} has no known layout")
    if member.type in REGISTRY.structs:
        return struct_layout(REGISTRY.structs[member.type], pointer)
    if member.type in REGISTRY.flags:
        size = REGISTRY.flags[member.type].bitWidth // 8
    elif member.type in FOUR_BYTES or member.type in REGISTRY.enums or member.type in REGISTRY.bitmasks:
        size = 4
    elif member.type in REGISTRY.handles:
        size = 8
    else:
        size = SCALAR_BYTES[member.type]
    return Layout(size, size)


def round_up(value: int, step: int) -> int:
    return (value + step - 1) // step * step


def struct_layout(struct: Struct, pointer: int) -> Layout:
    whole = Layout(0, 1)
    for member in struct.members:
        layout = member_layout(member, pointer)
        whole.size = round_up(whole.size, layout.alignment) + layout.size
        whole.alignment = max(whole.alignment, layout.alignment)
    return Layout(round_up(whole.size, whole.alignment), whole.alignment)


def structures() -> list[Structure]:
    # The package's own class `Enum` has the name of one that it imports, and mypy takes the import.
    fields = REGISTRY.enums["VkStructureType"].fields  # type: ignore[attr-defined]
    tags = {field.name: field.value for field in fields}
    found = []
    for struct in REGISTRY.structs.values():
        if struct.sType is not None and EXTENDED & set(struct.extends):
            sizes = [struct_layout(struct, pointer).size for pointer in (8, 4)]
            found.append(Structure(struct.name, tags[struct.sType], *sizes))
    return sorted(found, key=lambda structure: structure.tag)


def commands() -> list[dict[str, object]]:
    return [
        {"name": name, "tasks": command.tasks, "pass": command.renderPass.name, "parameters": len(command.params)}
        for name, command in REGISTRY.commands.items()
        if name.startswith("vkCmd")
    ]


def print_table() -> None:
    entries = [f"({structure.tag}, {structure.size_64}, {structure.size_32})," for structure in structures()]
    print("//! The sizes of the structures that can extend a device's create info or a batch.")
    print("//!")
    print(f"//! Printed by `tests/vulkan/tests/registry.py --table`, from Vulkan {REGISTRY.headerVersionComplete}.")
    print()
    print("/// Each type, in order, with its size for 64-bit and for 32-bit pointers.")
    print("#[rustfmt::skip]")
    print("pub(crate) const STRUCTURE_SIZES: &[(i32, u16, u16)] = &[")
    for start in range(0, len(entries), PER_LINE):
        print("    " + " ".join(entries[start : start + PER_LINE]))
    print("];")


if __name__ == "__main__":
    if sys.argv[1:] == ["--table"]:
        print_table()
    else:
        json.dump({"commands": commands(), "structures": [asdict(structure) for structure in structures()]}, sys.stdout)
