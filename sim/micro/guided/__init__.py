"""The passes of the kernel for automated guideway vehicles. They compile by themselves."""
