/* SPDX-License-Identifier: MIT */
/* What tpid's modules share. All hooks and callbacks run in one thread, so none may block. */
#ifndef TPID_H
#define TPID_H

#include "loader/node/node.h"
#include "tools/tpid/loop.h"
#include "tools/tpid/metrics.h"

/* A module registers itself, so that adding one means adding one file. Any hook may be NULL. */
struct module {
	/* Runs before the file is applied. A failure ends the daemon. */
	int (*start)(struct tpi_error *err);
	/* The node was found, lost (NULL) or replaced. The old one is closed after this call. */
	void (*node_changed)(struct tpi_node *node);
	/*
	 * Follows node_changed, and each move of the node's generation, whoever caused it. The
	 * configuration may thus be the same as before. It is valid until the next call.
	 */
	void (*config_changed)(const struct tpi_config *config);
	/* A device or an address came, went or changed. */
	void (*links_changed)(void);
	void (*metrics)(struct metrics *out);
	/*
	 * The node is still open, and the loop does not run again. A `restart` withdraws nothing.
	 */
	void (*stop)(bool restart);
};

void module_register(const struct module *module);

#define MODULE(id, ...)                                                                            \
	__attribute__((constructor)) static void register_##id(void)                               \
	{                                                                                          \
		static const struct module module = { __VA_ARGS__ };                               \
                                                                                                   \
		module_register(&module);                                                          \
	}

/* The registered modules, ending in NULL. */
const struct module *const *modules(void);

#define modules_call(hook, ...)                                                                    \
	do {                                                                                       \
		for (const struct module *const *each = modules(); *each; each++)                  \
			if ((*each)->hook)                                                         \
				(*each)->hook(__VA_ARGS__);                                        \
	} while (0)

/* NULL while nothing is attached in the namespace. */
struct tpi_node *current_node(void);

/* False from a change of the node until config_changed has told of it. */
bool config_is_current(void);

/* One line on standard error. Each format has its own rate limit; control bytes are escaped. */
void log_line(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
