"""What all pluggable things share: validated settings, registries, plugins and messages."""
