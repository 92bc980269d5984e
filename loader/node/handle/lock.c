// SPDX-License-Identifier: MIT
/*
 * All nodes of a host lock bytes of one empty file, at an offset that their namespace's inode
 * gives. So nothing is left to clean up when a namespace goes.
 */
#include "loader/node/handle/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define LOCK_FOLDER    "/run/srv6-tpi"
#define LOCK_FILE      LOCK_FOLDER "/lock"
#define BYTES_PER_NODE 32

_Static_assert(TPI_LOCKS <= BYTES_PER_NODE, "a node's locks must fit");

int tpi_lock_open(struct tpi_lock *lock, struct tpi_error *err)
{
	struct stat netns;

	*lock = (struct tpi_lock){ .fd = -1 };
	if (stat("/proc/thread-self/ns/net", &netns))
		return tpi_fail(err, EIO, "cannot tell the network namespace from /proc: %s",
				strerror(errno));
	lock->base = (off_t)netns.st_ino * BYTES_PER_NODE;
	if (!mkdir(LOCK_FOLDER, 0700) || errno == EEXIST)
		lock->fd = open(LOCK_FILE, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	if (lock->fd >= 0)
		return 0;
	if (errno == EACCES || errno == EPERM)
		return tpi_fail(err, EPERM, "permission denied: managing a node needs root");
	return tpi_fail(err, EIO, "cannot open " LOCK_FILE ": %s", strerror(errno));
}

void tpi_lock_close(struct tpi_lock *lock)
{
	if (lock->fd >= 0)
		close(lock->fd);
	lock->fd = -1;
}

static struct flock range_of(const struct tpi_lock *lock, unsigned int name, short type)
{
	return (struct flock){ .l_type = type, .l_start = lock->base + name, .l_len = 1 };
}

static int set(struct tpi_lock *lock, unsigned int name, int command, short type)
{
	struct flock range = range_of(lock, name, type);

	if (TEMP_FAILURE_RETRY(fcntl(lock->fd, command, &range)))
		return -1;
	lock->held = type == F_UNLCK ? lock->held & ~(1U << name) : lock->held | 1U << name;
	return 0;
}

int tpi_lock_wait(struct tpi_lock *lock, unsigned int name, bool exclusive, struct tpi_error *err)
{
	if (set(lock, name, F_OFD_SETLKW, exclusive ? F_WRLCK : F_RDLCK))
		return tpi_fail(err, EIO, "cannot lock " LOCK_FILE ": %s", strerror(errno));
	return 0;
}

bool tpi_lock_try(struct tpi_lock *lock, unsigned int name)
{
	return !(lock->held & 1U << name) && !set(lock, name, F_OFD_SETLK, F_WRLCK);
}

void tpi_lock_release(struct tpi_lock *lock, unsigned int name)
{
	set(lock, name, F_OFD_SETLK, F_UNLCK);
}

bool tpi_lock_is_held(const struct tpi_lock *lock, unsigned int name)
{
	struct flock range = range_of(lock, name, F_WRLCK);

	return lock->held & 1U << name ||
	       (!fcntl(lock->fd, F_OFD_GETLK, &range) && range.l_type != F_UNLCK);
}
