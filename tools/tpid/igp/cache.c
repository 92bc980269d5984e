// SPDX-License-Identifier: MIT
/*
 * A listener cannot ask for the database, and after a reboot FRR has loaded it before tpid starts.
 * So what a listener has heard is kept in a file too.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "loader/igp/lsdb/lsdb.h"
#include "tools/tpid/igp/igp.h"

#define FRESH_S	 1200 /* the lifetime of an LSP */
#define MAX_SIZE (2L * TPI_LSDB_MAX_BYTES)

/* systemd sets the variable, from the unit's CacheDirectory=. */
static bool find_file(char path[PATH_MAX], const char *suffix)
{
	const char *folder = getenv("CACHE_DIRECTORY");

	return folder && *folder &&
	       snprintf(path, PATH_MAX, "%s/listener.lsdb%s", folder, suffix) < PATH_MAX;
}

void igp_cache_read(struct tpi_writer *saved)
{
	char path[PATH_MAX];
	FILE *file = find_file(path, "") ? fopen(path, "re") : NULL;
	struct stat about;

	if (!file)
		return;
	if (!fstat(fileno(file), &about) && labs(time(NULL) - about.st_mtime) <= FRESH_S &&
	    about.st_size <= MAX_SIZE && vec_extend(&saved->bytes, about.st_size))
		saved->bytes.len = fread(saved->bytes.at, 1, about.st_size, file);
	fclose(file);
}

static bool write_file(const char *path, const struct tpi_writer *saved)
{
	FILE *file = fopen(path, "we");
	bool written;

	if (!file)
		return false;
	written = !saved->bytes.len || fwrite(saved->bytes.at, saved->bytes.len, 1, file);
	return !fclose(file) && written;
}

void igp_cache_write(const struct tpi_live *live)
{
	char path[PATH_MAX], next[PATH_MAX];
	struct tpi_writer saved = {};
	struct tpi_error err;

	if (!find_file(path, "") || !find_file(next, ".new"))
		return;
	if (tpi_live_save(live, &saved, &err))
		log_line("igp: cannot keep what the listener has heard: %s", err.text);
	else if (!write_file(next, &saved) || rename(next, path))
		log_line("igp: cannot write %s: %s", path, strerror(errno));
	vec_free(&saved.bytes);
}
