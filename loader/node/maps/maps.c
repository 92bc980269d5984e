// SPDX-License-Identifier: MIT
/* Finds maps through the programs that hold them. */
#include "loader/node/maps/maps.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "bpf/abi.h"

#define MAX_PROGRAM_MAPS 64 /* the verifier's limit */
#define STATE_MAP_STEM	 "tpi_state_v"

#define QUOTE(word)	  #word
#define NAME_OF(constant) QUOTE(constant)

int tpi_bpf_fail(struct tpi_error *err, const char *what)
{
	int code = errno;

	if (code == EPERM)
		return tpi_fail(err, code,
				"cannot %s: that needs root, with CAP_SYS_ADMIN and CAP_NET_ADMIN",
				what);
	return tpi_fail(err, code == EINVAL ? EIO : code, "cannot %s: %s", what, strerror(code));
}

int tpi_maps_add(struct tpi_maps *maps, int fd, struct tpi_error *err)
{
	struct bpf_map_info info = {};
	uint32_t len = sizeof(info);
	struct tpi_map *map;

	if (fd < 0)
		return tpi_bpf_fail(err, "open a map");
	if (bpf_obj_get_info_by_fd(fd, &info, &len))
		goto fail;
	map = (struct tpi_map *)tpi_maps_find(maps, info.name);
	if (map && map->info.id == info.id)
		return close(fd);
	if (map)
		close(map->fd);
	else
		map = vec_push(&maps->all);
	if (!map)
		goto fail;
	*map = (struct tpi_map){ fd, info };
	return 0;
fail:
	tpi_bpf_fail(err, "examine a map");
	close(fd);
	return -1;
}

int tpi_maps_of_program(struct tpi_maps *maps, uint32_t program, struct tpi_error *err)
{
	uint32_t ids[MAX_PROGRAM_MAPS];
	struct bpf_prog_info info = { .nr_map_ids = MAX_PROGRAM_MAPS, .map_ids = (uintptr_t)ids };
	uint32_t len = sizeof(info);
	int fd = bpf_prog_get_fd_by_id(program), status = 0;

	if (fd < 0)
		return tpi_bpf_fail(err, "open an attached program");
	if (bpf_obj_get_info_by_fd(fd, &info, &len))
		status = tpi_bpf_fail(err, "examine an attached program");
	for (uint32_t i = 0; !status && i < info.nr_map_ids && i < MAX_PROGRAM_MAPS; i++)
		status = tpi_maps_add(maps, bpf_map_get_fd_by_id(ids[i]), err);
	close(fd);
	return status;
}

const struct tpi_map *tpi_maps_find(const struct tpi_maps *maps, const char *name)
{
	/* The kernel cuts long names. */
	vec_for_each(map, &maps->all)
		if (!strncmp(map->info.name, name, BPF_OBJ_NAME_LEN - 1))
			return map;
	return NULL;
}

void tpi_maps_remove(struct tpi_maps *maps, const char *name)
{
	struct tpi_map *map = (struct tpi_map *)tpi_maps_find(maps, name);

	if (map) {
		close(map->fd);
		*map = maps->all.at[--maps->all.len];
	}
}

void tpi_maps_close(struct tpi_maps *maps)
{
	vec_for_each(map, &maps->all)
		close(map->fd);
	vec_free(&maps->all);
}

const struct tpi_map *tpi_maps_state(const struct tpi_maps *maps)
{
	vec_for_each(map, &maps->all)
		if (!strncmp(map->info.name, STATE_MAP_STEM, strlen(STATE_MAP_STEM)))
			return map;
	return NULL;
}

unsigned long tpi_maps_layout(const struct tpi_maps *maps)
{
	const struct tpi_map *state = tpi_maps_state(maps);

	return state ? strtoul(state->info.name + strlen(STATE_MAP_STEM), NULL, 10) : 0;
}

bool tpi_maps_have_our_layout(const struct tpi_maps *maps)
{
	static const struct {
		const char *name;
		size_t value_size;
	} expected[] = {
		{ NAME_OF(TPI_STATE_MAP), sizeof(struct tpi_state) },
		{ "tpi_settings", sizeof(struct tpi_settings) },
		{ "tpi_stats", sizeof(struct tpi_stats) },
		{ "tpi_hbh_stats", sizeof(struct tpi_hbh_stats) },
	};

	for (size_t i = 0; i < ARRAY_SIZE(expected); i++) {
		const struct tpi_map *map = tpi_maps_find(maps, expected[i].name);

		if (!map || map->info.value_size != expected[i].value_size)
			return false;
	}
	return true;
}

int tpi_map_open_inner(int outer, uint32_t slot)
{
	uint32_t id;

	/* Between the two calls the slot's map may be replaced, and freed. */
	while (!bpf_map_lookup_elem(outer, &slot, &id)) {
		int fd = bpf_map_get_fd_by_id(id);

		if (fd != -ENOENT)
			return fd;
	}
	return -errno;
}
