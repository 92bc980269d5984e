// SPDX-License-Identifier: MIT
/* Loads programs from the embedded object onto a node's maps. */
#include "loader/node/maps/object.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <xdp/libxdp.h>

#include "loader/hash.h"
#include "tpi.skel.h"

static __thread char remark[400];
static __thread int suspect; /* the slot of the handler that the verifier stopped in, or -1 */

/* The verifier's verdict is the last line before its statistics. */
static const char *last_line_before(const char *text, const char *end)
{
	while (end > text && end[-1] != '\n')
		end--;
	return end;
}

static const char *last_of(const char *text, const char *wanted)
{
	const char *last = NULL;

	for (; (text = strstr(text, wanted)); text++)
		last = text;
	return last ? last + strlen(wanted) : NULL;
}

/* The log names each global function as it comes to it, and quotes the source as it goes. */
static void blame_handler(const char *log)
{
	const char *function = last_of(log, "Validating "), *source;
	size_t len = strlen(remark);

	if (!function || strncmp(function, TPI_HANDLER_SLOT, strlen(TPI_HANDLER_SLOT)) != 0 ||
	    strstr(function, "is safe for any args"))
		return;
	suspect = function[strlen(TPI_HANDLER_SLOT)] - '0';
	source = last_of(function, "\n; ");
	if (source)
		snprintf(remark + len, sizeof(remark) - len, ", at \"%.*s\"",
			 (int)strcspn(source, "\n"), source);
}

/* Some verdicts take two lines, of which the first tells more. */
static const char *find_verdict(const char *log)
{
	const char *end = strstr(log, "\nprocessed ") ?: strstr(log, "\n-- END");

	return strstr(log, "invalid access to ") ?: end ? last_line_before(log, end) : NULL;
}

static int keep_remark(enum libbpf_print_level level, const char *format, va_list args)
{
	static const char netlink_lead[] = "Kernel error message: ";
	const char *found;
	char *text;

	if (level != LIBBPF_WARN || vasprintf(&text, format, args) < 0)
		return 0;
	found = strstr(text, netlink_lead);
	if (found) {
		found += strlen(netlink_lead);
	} else if (strstr(text, "BEGIN PROG LOAD LOG")) {
		found = find_verdict(text);
	} else if (strstr(text, "failed to create")) {
		found = strstr(text, "map '");
	}
	if (found) {
		snprintf(remark, sizeof(remark), "%.*s", (int)strcspn(found, "\n"), found);
		blame_handler(text);
	}
	free(text);
	return 0;
}

void tpi_object_silence_libraries(void)
{
	libbpf_set_print(keep_remark);
	libxdp_set_print(NULL);
	remark[0] = '\0';
	suspect = -1;
}

const char *tpi_object_remark(int code)
{
	return remark[0] ? remark : strerror(code);
}

uint64_t tpi_object_build(void)
{
	size_t size;
	const void *bytes = tpi_bpf__elf_bytes(&size);

	return tpi_hash(0, bytes, size) | 1;
}

/* Constants belong to their build, so a read-only map is never shared. */
static bool can_share(const struct bpf_map *map, const struct bpf_map_info *info)
{
	return info->type == bpf_map__type(map) && info->key_size == bpf_map__key_size(map) &&
	       info->value_size == bpf_map__value_size(map) &&
	       info->max_entries == bpf_map__max_entries(map) &&
	       info->map_flags == bpf_map__map_flags(map) && !(info->map_flags & BPF_F_RDONLY_PROG);
}

/* Each build lays its scratch space out in its own way, and the caches' epoch lives in it. */
void tpi_object_forget_scratch(struct tpi_maps *maps)
{
	static const char *const scratch[] = { "tpi_packet", "tpi_claim_cache", "tpi_route_cache" };

	for (size_t i = 0; i < ARRAY_SIZE(scratch); i++)
		tpi_maps_remove(maps, scratch[i]);
}

static struct bpf_object *open_embedded(const struct tpi_handlers *handlers, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = "tpi");
	struct bpf_object *object;
	size_t size;
	const void *bytes = tpi_bpf__elf_bytes(&size);

	tpi_object_silence_libraries();
	if (handlers && handlers->count)
		return tpi_link_handlers(bytes, size, handlers, err);
	object = bpf_object__open_mem(bytes, size, &options);
	if (!object)
		tpi_bpf_fail(err, "open the embedded data plane");
	return object;
}

struct bpf_object *tpi_object_open(const char *pattern, const struct tpi_handlers *handlers,
				   const struct tpi_maps *maps, struct tpi_error *err)
{
	struct bpf_object *object = open_embedded(handlers, err);
	struct bpf_program *program;
	struct bpf_map *map;

	if (!object)
		return NULL;
	bpf_object__for_each_program(program, object)
		bpf_program__set_autoload(program,
					  !fnmatch(pattern, bpf_program__name(program), 0));
	bpf_object__for_each_map(map, object) {
		const struct tpi_map *open = tpi_maps_find(maps, bpf_map__name(map));

		if (open && can_share(map, &open->info) && bpf_map__reuse_fd(map, open->fd)) {
			tpi_bpf_fail(err, "reuse a map");
			bpf_object__close(object);
			return NULL;
		}
	}
	return object;
}

static int share_maps(const struct bpf_object *object, struct tpi_maps *maps, struct tpi_error *err)
{
	struct bpf_map *map;

	bpf_object__for_each_map(map, object)
		if (tpi_maps_add(maps, fcntl(bpf_map__fd(map), F_DUPFD_CLOEXEC, 0), err))
			return -1;
	return 0;
}

struct bpf_object *tpi_object_load(const char *pattern, const struct tpi_handlers *handlers,
				   struct tpi_maps *maps, struct tpi_error *err)
{
	struct bpf_object *object = tpi_object_open(pattern, handlers, maps, err);
	int code;

	if (!object)
		return NULL;
	code = -bpf_object__load(object);
	if (!code && !share_maps(object, maps, err))
		return object;
	if (code == EPERM) {
		errno = code;
		tpi_bpf_fail(err, "load the data plane");
	} else if (code && handlers && (size_t)suspect < handlers->count) {
		tpi_error_set(err, ENOEXEC, "the verifier refuses handler %u: %s",
			      handlers->at[suspect].type, remark);
	} else if (code && handlers && handlers->count) {
		tpi_error_set(err, ENOEXEC,
			      "the kernel refuses the data plane with these handlers: %s",
			      tpi_object_remark(code));
	} else if (code) {
		tpi_error_set(
			err, ENOEXEC,
			"the kernel refuses the data plane, which needs Linux 6.1 or later: %s",
			tpi_object_remark(code));
	}
	bpf_object__close(object);
	return NULL;
}

int tpi_object_program(const struct bpf_object *object, const char *name)
{
	return fcntl(bpf_program__fd(bpf_object__find_program_by_name(object, name)),
		     F_DUPFD_CLOEXEC, 0);
}
