"""A forest as sorted keys, which is how it is stored. Schemes are asked through `element_*`."""
