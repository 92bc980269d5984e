// SPDX-License-Identifier: MIT
/*
 * The watchdog runs before the change is made, in a session of its own, so nothing that the change
 * does to the operator's connection can stop it. The deadline and the fallback are in the node.
 */
#include "tools/tpictl/change/watchdog.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/node/node.h"

#define POLL_MS	     500 /* so that it ends soon after a confirmation */
#define MAX_FAILURES 120

static int leash = -1; /* the writing end of a pipe, whose closing releases the watchdog */

/* Returns the time until the next look, or -1 if there is nothing more to do. */
static int64_t look(bool early)
{
	static int failures;
	struct tpi_error err;
	struct tpi_node *node = tpi_node_open(&err);
	int result = node ? tpi_node_fall_back(node, early, &err) : -1;
	int64_t left = result ? -1 : tpi_node_time_to_confirm(node);
	bool gone = !node && err.code == ENOENT;

	tpi_node_close(node);
	if (result > 0)
		syslog(LOG_WARNING, "undid a change that was not confirmed");
	if (result >= 0 || gone)
		return left < POLL_MS ? left : POLL_MS;
	if (!failures++)
		syslog(LOG_ERR, "cannot undo a change that is not confirmed: %s", err.text);
	return failures < MAX_FAILURES ? POLL_MS : -1;
}

/*
 * A login manager that ends a session sends SIGTERM and then SIGKILL, so the first is the last
 * call.
 */
static void watch(void)
{
	sigset_t terminate;
	bool early = false;
	char byte;

	sigemptyset(&terminate);
	sigaddset(&terminate, SIGTERM);
	openlog("tpictl", LOG_PID, LOG_DAEMON);
	while (read(STDIN_FILENO, &byte, 1) > 0)
		;
	for (int64_t wait_ms; (wait_ms = look(early)) >= 0;) {
		struct timespec wait = { .tv_nsec = wait_ms * (long)NS_PER_MS };

		early |= sigtimedwait(&terminate, NULL, &wait) == SIGTERM;
	}
}

/* It must hold nothing of the caller's: ssh, for one, waits until its pipes are closed. */
static _Noreturn void detach(int pipe_end)
{
	int null = open("/dev/null", O_WRONLY);
	sigset_t all;
	pid_t child;

	sigfillset(&all);
	if (sigprocmask(SIG_BLOCK, &all, NULL) || setsid() < 0 || chdir("/") || null < 0 ||
	    dup2(pipe_end, STDIN_FILENO) < 0 || dup2(null, STDOUT_FILENO) < 0 ||
	    dup2(null, STDERR_FILENO) < 0)
		_exit(errno);
	closefrom(STDERR_FILENO + 1);
	child = fork();
	if (!child)
		watch();
	_exit(child < 0 ? errno : 0);
}

int watchdog_start(struct tpi_error *err)
{
	int ends[2], status, code;
	pid_t child;

	signal(SIGCHLD, SIG_DFL); /* if it came ignored, waitpid() would fail */
	child = pipe2(ends, O_CLOEXEC) ? -1 : fork();
	if (!child)
		detach(ends[0]);
	if (child < 0 || waitpid(child, &status, 0) < 0)
		code = errno;
	else
		code = WIFEXITED(status) ? WEXITSTATUS(status) : EINTR;
	if (code)
		return tpi_fail(err, EIO, "cannot start the process that would undo the change: %s",
				strerror(code));
	close(ends[0]);
	leash = ends[1];
	return 0;
}

void watchdog_release(void)
{
	close(leash);
}
