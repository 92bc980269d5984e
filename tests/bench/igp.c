// SPDX-License-Identifier: MIT
/* Measures loading a capture of 1,000 and of 10,000 routers, and computing paths in it. */
#include <math.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/igp/lsdb/packet.h"
#include "loader/policy/route.h"
#include "tests/unit/igp_routers.h"

#define LOADS	 3
#define PATHS	 21
#define SERVICES 10 /* routers that offer each of the two */

/* The routers form a grid, which has far more equal-cost paths and hops than a real network. */
struct grid {
	uint32_t count, width;
	uint32_t metrics; /* how many different ones */
};

static void add_grid_link(struct tpi_origin *origin, FILE *config, uint32_t number,
			  uint32_t metrics)
{
	uint64_t low = origin->id < number ? origin->id : number;
	uint64_t seed = (low << 20 | (origin->id + number - low)) * 0x9e3779b97f4a7c15;

	add_neighbour(origin, number, 10 * (1 + random_below(&seed, metrics)));
	if (!random_below(&seed, 20))
		fprintf(config, "hbh dev to-%u action drop\n", number);
}

/* One link in twenty drops packets that have a Hop-by-Hop header. */
static void advertise(struct grid grid, uint32_t number, struct tpi_lsdb *db)
{
	struct tpi_origin origin = origin_of(TPI_ISIS, number);
	uint32_t column = (number - 1) % grid.width, spacing = grid.count / SERVICES + 7;
	char text[1024];
	FILE *out = fmemopen(text, sizeof(text), "w");

	fprintf(out, "hbh action process services ioam,altmark\n");
	fprintf(out, "sid fc00:%x::1 action End flavors tpi\n", number);
	fprintf(out, "sid fc00:%x::6 action End.DT6 flavors tpi\n", number);
	if (number % spacing == 3 || number % spacing == spacing / 2)
		fprintf(out, "sid fc00:%x::7 action End flavors tpi service %d\n", number,
			number % spacing == 3 ? 1 : 2);
	if (column)
		add_grid_link(&origin, out, number - 1, grid.metrics);
	if (column + 1 < grid.width && number < grid.count)
		add_grid_link(&origin, out, number + 1, grid.metrics);
	if (number > grid.width)
		add_grid_link(&origin, out, number - grid.width, grid.metrics);
	if (number + grid.width <= grid.count)
		add_grid_link(&origin, out, number + grid.width, grid.metrics);
	fclose(out);
	flood(db, &origin, text);
}

static void write_capture(struct grid grid, const char *path)
{
	struct tpi_lsdb db = {};
	struct tpi_error err;

	for (uint32_t number = 1; number <= grid.count; number++)
		advertise(grid, number, &db);
	must(tpi_lsdb_write_capture(&db, 0, path, &err), &err);
	tpi_lsdb_free(&db);
}

/* CPU time, so that other work on the machine does not count. */
static double now_ms(void)
{
	return (double)clock_ns(CLOCK_PROCESS_CPUTIME_ID) / NS_PER_MS;
}

static void report(struct grid grid, const char *what, double value, const char *unit)
{
	printf("{\"case\": \"%s, %u routers\", \"value\": %.2f, \"unit\": \"%s\"}\n", what,
	       grid.count, value, unit);
}

static struct tpi_network *load(const char *path)
{
	struct tpi_lsdb db = { .self[TPI_ISIS] = 1 };
	struct tpi_network *network;
	struct tpi_error err;

	must(tpi_lsdb_read_capture(&db, path, &err), &err);
	network = tpi_network_of(&db, NULL, &err);
	must(!network, &err);
	tpi_lsdb_free(&db);
	return network;
}

static int compare_times(const void *a, const void *b)
{
	return TPI_ORDER(*(const double *)a, *(const double *)b);
}

static double median(double *times, size_t count)
{
	qsort(times, count, sizeof(*times), compare_times);
	return times[count / 2];
}

/* A seed gives the same place in a grid of any size, so that the sizes can be compared. */
static uint32_t random_router(struct grid grid, uint64_t *seed)
{
	uint32_t row = random_below(seed, 1000) * (grid.count / grid.width) / 1000;
	uint32_t column = 1 + random_below(seed, 1000) * (grid.width - 1) / 1000;

	return 1 + row * grid.width + column;
}

/* From one corner to seeded destinations, by way of a seeded router if `words` ends in `at`. */
static void time_paths(struct grid grid, const struct tpi_network *network, const char *name,
		       const char *words)
{
	bool waypoint = strstr(words, " at");
	double times[PATHS];
	uint64_t seed = 1;
	char text[256];

	for (int i = 0; i < PATHS; i++) {
		uint32_t target = random_router(grid, &seed);
		uint32_t via = random_router(grid, &seed);
		int len = snprintf(text, sizeof(text), "to fc00:%x::6%s", target, words);
		struct tpi_tunnel wanted, found;
		struct tpi_error err;
		struct tpi_path path;

		if (waypoint)
			snprintf(text + len, sizeof(text) - len, " fc00:%x::1", via);
		wanted = tunnel_of(text);
		times[i] = -now_ms();
		must(tpi_path_find(network, &wanted, &path, &found, &err), &err);
		times[i] += now_ms();
		vec_free(&path.edges);
		tpi_tunnel_free(&found);
		tpi_tunnel_free(&wanted);
	}
	snprintf(text, sizeof(text), "%s (median)", name);
	report(grid, text, median(times, PATHS), "ms");
	snprintf(text, sizeof(text), "%s (worst)", name);
	report(grid, text, times[PATHS - 1], "ms");
}

static void measure(struct grid grid, const char *path)
{
	struct tpi_network *network = NULL;
	double times[LOADS];
	struct rusage usage;

	for (int i = 0; i < LOADS; i++) {
		tpi_network_free(network);
		times[i] = -now_ms();
		network = load(path);
		times[i] += now_ms();
	}
	getrusage(RUSAGE_SELF, &usage);
	report(grid, "IGP load", median(times, LOADS), "ms");
	report(grid, "IGP peak memory", (double)usage.ru_maxrss / 1024, "MB");
	time_paths(grid, network, "path with no constraint", "");
	time_paths(grid, network, "path by 2 services and 1 router",
		   " service 1 service 2 tlv ioam prealloc namespace 0 at");
	time_paths(grid, network, "path round Hop-by-Hop drops",
		   " service 1 hop-by-hop altmark flow 1");
	tpi_network_free(network);
}

/* The hardest kind: most routers lie on some cheapest path, and every path needs steering. */
static void measure_even(struct grid grid, const char *path)
{
	struct tpi_network *network = load(path);

	time_paths(grid, network, "path round Hop-by-Hop drops at equal metrics",
		   " hop-by-hop altmark flow 1");
	tpi_network_free(network);
}

/* Each step has a process of its own, so that the peak of its memory is its own too. */
static bool run_apart(void (*step)(struct grid grid, const char *path), struct grid grid,
		      const char *path)
{
	pid_t child = fork();
	int status;

	if (!child) {
		step(grid, path);
		exit(EXIT_SUCCESS);
	}
	return child > 0 && waitpid(child, &status, 0) == child && !status;
}

int main(void)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", memfd_create("capture", 0));
	for (uint32_t count = 1000; count <= 10000; count *= 10) {
		struct grid grid = { count, (uint32_t)sqrt(count), 4 },
			    even = { count, grid.width, 1 };

		if (!run_apart(write_capture, grid, path) || !run_apart(measure, grid, path) ||
		    !run_apart(write_capture, even, path) || !run_apart(measure_even, even, path))
			return EXIT_FAILURE;
	}
	return EXIT_SUCCESS;
}
