# SPDX-License-Identifier: MIT
"""Random networks of FRR routers, against which computed policies are tried."""
