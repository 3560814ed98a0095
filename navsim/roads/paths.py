from navsim.control.paths import Paths as Paths
