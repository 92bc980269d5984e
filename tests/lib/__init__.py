# SPDX-License-Identifier: MIT
"""What the tests share: paths, processes, namespaces, frames and traffic."""
