"""Prints TYPE:SIZE for each feature structure in the Vulkan registry that one device can be given together."""

import re

from vulkan_object import get_vulkan_object

HEADER_BYTES = 16
BOOL_BYTES = 4


def main() -> None:
    registry = get_vulkan_object()
    # The package annotates its enums with the standard library's class of the same name.
    fields = registry.enums["VkStructureType"].fields  # type: ignore[attr-defined]
    types = {field.name: field.value for field in fields}
    for structure in registry.structs.values():
        # A core version's structure may not stand beside the single structures that it gathers.
        gathers_others = re.fullmatch(r"VkPhysicalDeviceVulkan\d+Features", structure.name)
        if "VkPhysicalDeviceFeatures2" in structure.extends and structure.sType and not gathers_others:
            features = structure.members[2:]
            assert all(feature.type == "VkBool32" for feature in features), structure.name
            print(f"{types[structure.sType]}:{HEADER_BYTES + BOOL_BYTES * len(features)}")


if __name__ == "__main__":
    main()
