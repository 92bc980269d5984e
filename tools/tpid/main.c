// SPDX-License-Identifier: MIT
/* tpid: options, signals, and the order in which its parts start and stop. */
#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "tools/lib/options.h"
#include "tools/tpid/daemon.h"

#define EXIT_MISUSE 2

/* Unless it is given a limit, glibc keeps as much as the largest scrape has ever needed. */
#define LARGEST_KEPT_BLOCK (128 << 10)

static struct settings {
	const char *config, *listen;
	bool help, version;
} settings = { .listen = DEFAULT_LISTEN };

static const struct option_row options[] = {
	{ "--config", 'c', OPTION_VALUE(struct settings, config), .metavar = "FILE",
	  .help = "apply this file, and again on SIGHUP" },
	{ "--listen", 'l', OPTION_VALUE(struct settings, listen), .metavar = "ADDR:PORT",
	  .help = "serve the page and /metrics here (" DEFAULT_LISTEN "), or \"off\"" },
	{ "--help", 'h', OPTION_FLAG(struct settings, help), .stops = true },
	{ "--version", 'V', OPTION_FLAG(struct settings, version), .stops = true,
	  .help = "print the version" },
	{ .parse = options_end },
};

static const struct module *registered[16];
static bool restarting;
static uint64_t reloads, failed_reloads;

void module_register(const struct module *module)
{
	size_t count = 0;

	while (registered[count])
		count++;
	if (count == ARRAY_SIZE(registered) - 1)
		abort();
	registered[count] = module;
}

const struct module *const *modules(void)
{
	return registered;
}

/* The protocol of sd_notify(3). */
static void notify_systemd(const char *state)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	const char *path = getenv("NOTIFY_SOCKET");
	size_t len = path ? strlen(path) : 0;
	int fd;

	if (!len || len > sizeof(address.sun_path))
		return;
	memcpy(address.sun_path, path, len);
	if (*path == '@')
		address.sun_path[0] = '\0';
	fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0 || sendto(fd, state, strlen(state), 0, (struct sockaddr *)&address,
			     offsetof(struct sockaddr_un, sun_path) + len) < 0)
		log_line("cannot notify systemd: %s", strerror(errno));
	if (fd >= 0)
		close(fd);
}

static void reload(void)
{
	struct tpi_error err;

	notify_systemd("RELOADING=1");
	if (reconcile_load(settings.config, &err)) {
		failed_reloads++;
		log_line("%s; the configuration stays as it was", err.text);
	} else {
		reloads++;
	}
	notify_systemd("READY=1");
}

static void take_signal(void *context)
{
	const struct watch *watch = context;
	struct signalfd_siginfo info;

	if (read(watch->fd, &info, sizeof(info)) != sizeof(info))
		return;
	restarting |= info.ssi_signo == SIGUSR1;
	if (info.ssi_signo == SIGHUP)
		reload();
	else
		loop_quit();
}

static int watch_signals(struct tpi_error *err)
{
	static struct watch watch = { .events = POLLIN, .ready = take_signal, .context = &watch };
	sigset_t set;

	signal(SIGPIPE, SIG_IGN);
	sigemptyset(&set);
	sigaddset(&set, SIGHUP);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGUSR1);
	sigprocmask(SIG_BLOCK, &set, NULL);
	watch.fd = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
	return watch_start(&watch, err);
}

static void write_metrics(struct metrics *out)
{
	metrics_family(out, "tpi_build_info", "gauge", "The version of tpid.");
	metrics_sample(out, LABELS("version", TPI_VERSION), 1);
	metrics_family(out, "tpi_config_reloads_total", "counter", "Reloads of the file.");
	metrics_sample(out, LABELS("result", "ok"), reloads);
	metrics_sample(out, LABELS("result", "failed"), failed_reloads);
}

MODULE(main, .metrics = write_metrics)

/* The file is applied last, so that a daemon that cannot start changes nothing. */
static int start(struct tpi_error *err)
{
	if (watch_signals(err) || reconcile_start(err))
		return -1;
	if (strcmp(settings.listen, "off") != 0 && http_start(settings.listen, err))
		return -1;
	for (const struct module *const *each = modules(); *each; each++)
		if ((*each)->start && (*each)->start(err))
			return -1;
	return reconcile_load(settings.config, err);
}

static int serve(struct tpi_error *err)
{
	int result;

	if (start(err))
		return -1;
	log_line("ready");
	notify_systemd("READY=1");
	result = loop_run(err);
	notify_systemd("STOPPING=1");
	modules_call(stop, restarting);
	http_stop();
	reconcile_stop();
	return result;
}

static int run(char **argv, struct tpi_error *err)
{
	char **rest = options_parse(options, "tpid", argv, &settings, err);

	if (!rest)
		return -1;
	if (settings.help) {
		puts("Usage: tpid --config FILE [--listen ADDR:PORT|off]\n");
		options_print(stdout, options);
		return 0;
	}
	if (settings.version) {
		puts("tpid " TPI_VERSION);
		return 0;
	}
	if (*rest)
		return tpi_fail(err, EINVAL, "unexpected word \"%s\"", *rest);
	if (!settings.config)
		return tpi_fail(err, EINVAL, "\"--config FILE\" is missing");
	return serve(err) ? EXIT_FAILURE : 0;
}

int main(int argc, char **argv)
{
	struct tpi_error err = {};
	int status;

	mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_BLOCK);
	status = run(argv, &err);
	if (status)
		log_line("%s", err.text);
	return status < 0 ? EXIT_MISUSE : status;
}
