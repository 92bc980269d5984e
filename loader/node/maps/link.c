// SPDX-License-Identifier: MIT
/* The linker reads and writes only files with names, so each object lies in a memfd. */
#include "loader/node/maps/link.h"

#include <fnmatch.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "loader/hash.h"

struct memory_file {
	int fd;
	char path[sizeof("/proc/self/fd/2147483647")];
};

static __thread char complaint[200];

/* The first warning has the cause, and the rest tell how libbpf gave up. */
static int keep_complaint(enum libbpf_print_level level, const char *format, va_list args)
{
	if (level == LIBBPF_WARN && !complaint[0]) {
		vsnprintf(complaint, sizeof(complaint), format, args);
		complaint[strcspn(complaint, "\n")] = '\0';
	}
	return 0;
}

static int cannot_link(struct tpi_error *err)
{
	return tpi_fail(err, ENOEXEC, "cannot link with the data plane: %s",
			complaint[0] ? complaint : strerror(errno));
}

/* The caller closes the descriptor, if there is one. */
static int open_file(struct memory_file *file, const void *bytes, size_t len)
{
	file->fd = memfd_create("tpi", MFD_CLOEXEC);
	snprintf(file->path, sizeof(file->path), "/proc/self/fd/%d", file->fd);
	return file->fd < 0 || (len && write(file->fd, bytes, len) != (ssize_t)len) ? -1 : 0;
}

static int add_object(struct bpf_linker *linker, const void *bytes, size_t len,
		      struct tpi_error *err)
{
	struct memory_file file;
	int status = 0;

	if (open_file(&file, bytes, len) || bpf_linker__add_file(linker, file.path, NULL))
		status = cannot_link(err);
	if (file.fd >= 0)
		close(file.fd);
	return status;
}

static int add_handlers(struct bpf_linker *linker, const struct tpi_handlers *handlers,
			struct tpi_error *err)
{
	for (size_t slot = 0; slot < handlers->count; slot++) {
		tpi_bytes copy = {};
		int status = tpi_handler_rename(&handlers->at[slot], slot, &copy, err)
				     ?: add_object(linker, copy.at, copy.len, err);

		vec_free(&copy);
		if (status) {
			tpi_error_prefix(err, "handler %u", handlers->at[slot].type);
			return -1;
		}
	}
	return bpf_linker__finalize(linker) ? cannot_link(err) : 0;
}

static struct bpf_object *open_linked(const char *path, const struct tpi_handlers *handlers,
				      struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = "tpi");
	struct bpf_object *object = bpf_object__open_file(path, &options);
	struct bpf_map *map =
		object ? bpf_object__find_map_by_name(object, TPI_HANDLER_TYPES) : NULL;
	uint8_t types[TPI_MAX_HANDLERS] = {};

	for (size_t slot = 0; slot < handlers->count; slot++)
		types[slot] = handlers->at[slot].type;
	if (map && !bpf_map__set_initial_value(map, types, sizeof(types)))
		return object;
	cannot_link(err);
	bpf_object__close(object);
	return NULL;
}

struct bpf_object *tpi_link_handlers(const void *bytes, size_t len,
				     const struct tpi_handlers *handlers, struct tpi_error *err)
{
	libbpf_print_fn_t printer = libbpf_set_print(keep_complaint);
	struct bpf_object *object = NULL;
	struct bpf_linker *linker;
	struct memory_file out;

	complaint[0] = '\0';
	linker = open_file(&out, NULL, 0) ? NULL : bpf_linker__new(out.path, NULL);
	if (!linker)
		cannot_link(err);
	else if (!add_object(linker, bytes, len, err) && !add_handlers(linker, handlers, err))
		object = open_linked(out.path, handlers, err);
	bpf_linker__free(linker);
	if (out.fd >= 0)
		close(out.fd);
	libbpf_set_print(printer);
	return object;
}

uint64_t tpi_handlers_digest(const struct tpi_handlers *handlers)
{
	uint64_t digest = 0;

	for (size_t slot = 0; slot < handlers->count; slot++) {
		const struct tpi_handler *handler = &handlers->at[slot];

		digest = tpi_hash(digest + handler->type, handler->bytes, handler->len) | 1;
	}
	return digest;
}

void tpi_handlers_forget_maps(struct tpi_maps *maps)
{
	for (size_t i = maps->all.len; i--;)
		if (!fnmatch("h[1-9]*_*", maps->all.at[i].info.name, 0))
			tpi_maps_remove(maps, maps->all.at[i].info.name);
}
