"""The network, its adapters and its generators."""
