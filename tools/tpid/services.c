// SPDX-License-Identifier: MIT
/* A service works while both its links are up and it answers neighbour discovery or ARP. */
#include "tools/tpid/services.h"

#include <string.h>
#include <sys/ioctl.h>

#include "loader/kernel/neighbour.h"

/* The kernel repeats a lost request after a second, so one loss withdraws nothing. */
#define PROBE_MS    400
#define MOST_MISSES 4

struct service {
	struct tpi_sid_statement *sid; /* in `advertised` */
	struct service *prober;	       /* the first with the same neighbour, which asks for all */
	unsigned int misses;
};

typedef VEC(struct service) services_t;

static void tick(void *context);

static struct tpi_config advertised; /* it owns only its list of SIDs, and nothing in them */
static services_t services;
static struct nl_sock *netlink;
static struct timer timer = { .expired = tick };
static void (*announce)(const struct tpi_config *advertised);

static bool is_running(const char *dev)
{
	struct ifreq request = {};

	memcpy(request.ifr_name, dev, IFNAMSIZ);
	return !ioctl(nl_socket_get_fd(netlink), SIOCGIFFLAGS, &request) &&
	       request.ifr_flags & IFF_RUNNING;
}

static enum tpi_liveness probe(const struct tpi_sid_statement *sid)
{
	bool ipv4 = !tpi_addr_is_zero(&sid->nh4);

	if (!is_running(sid->dev))
		return TPI_ABSENT;
	return tpi_neighbour_probe(netlink, if_nametoindex(sid->dev),
				   ipv4 ? &sid->nh4 : &sid->next_hop, ipv4 ? 4 : 6);
}

static const char *fault_of(const struct service *service)
{
	if (!is_running(service->sid->dev) || !is_running(service->sid->iif))
		return "its link is down";
	return service->prober->misses < MOST_MISSES ? NULL : "it does not answer";
}

/* Returns whether the advertisement has changed. */
static bool judge(const struct service *service)
{
	struct tpi_sid_statement *sid = service->sid;
	const char *fault = fault_of(service);

	if (sid->service.set == !fault)
		return false;
	sid->service.set = !fault;
	log_line("service %u at %s is %s%s", (unsigned int)sid->service.value,
		 tpi_sid_text(&sid->prefix).s, fault ? "withdrawn: " : "advertised", fault ?: "");
	return true;
}

static void tick(void *context)
{
	bool changed = false;

	timer_start(&timer, PROBE_MS);
	vec_for_each(service, &services) {
		if (service->prober == service && probe(service->sid) == TPI_CONFIRMED)
			service->misses = 0;
		else if (service->misses < MOST_MISSES)
			service->misses++;
		changed |= judge(service);
	}
	if (changed)
		announce(&advertised);
}

static struct service *find_neighbour(const services_t *list, const struct tpi_sid_statement *sid)
{
	vec_for_each(other, list)
		if (!strcmp(other->sid->dev, sid->dev) &&
		    tpi_addr_equal(&other->sid->nh4, &sid->nh4) &&
		    tpi_addr_equal(&other->sid->next_hop, &sid->next_hop))
			return other;
	return NULL;
}

/* A neighbour that the kernel knows counts as there, so that a restart withdraws nothing. */
static void carry_over(const services_t *earlier)
{
	vec_for_each(service, &services) {
		const struct service *before = find_neighbour(earlier, service->sid);

		service->prober = find_neighbour(&services, service->sid);
		if (before)
			service->misses = before->misses;
		else if (probe(service->sid) == TPI_ABSENT)
			service->misses = MOST_MISSES;
		service->sid->service.set = !before || before->sid->service.set;
		judge(service);
	}
}

static bool is_watched(const struct tpi_sid_statement *sid)
{
	return sid->service.set && tpi_behaviour_has(sid->behaviour, TPI_IS_PROXY);
}

static int list_services(const struct tpi_config *config, struct tpi_error *err)
{
	size_t count = 0;

	vec_for_each(sid, &config->sids)
		count += is_watched(sid);
	if (!count)
		return 0;
	netlink = netlink ?: tpi_netlink_open(NETLINK_ROUTE, err);
	if (!netlink)
		return -1;
	advertised = *config;
	memset(&advertised.sids, 0, sizeof(advertised.sids));
	if (!vec_extend(&advertised.sids, config->sids.len) || !vec_extend(&services, count))
		return tpi_no_memory(err);
	memcpy(advertised.sids.at, config->sids.at, config->sids.len * sizeof(*config->sids.at));
	services.len = 0;
	vec_for_each(sid, &advertised.sids)
		if (is_watched(sid))
			services.at[services.len++].sid = sid;
	return 0;
}

const struct tpi_config *services_watch(const struct tpi_config *config,
					void (*changed)(const struct tpi_config *advertised))
{
	struct tpi_sid_statement *earlier_sids = advertised.sids.at;
	services_t earlier = services;
	struct tpi_error err;

	announce = changed;
	advertised = (struct tpi_config){};
	services = (services_t){};
	if (config && list_services(config, &err))
		log_line("cannot watch the services: %s", err.text);
	carry_over(&earlier);
	vec_free(&earlier);
	free(earlier_sids);
	if (!services.len)
		timer_stop(&timer);
	else if (!timer_is_running(&timer))
		timer_start(&timer, PROBE_MS);
	return services.len ? &advertised : config;
}

static void metrics(struct metrics *out)
{
	metrics_family(out, "tpi_service_up", "gauge", "Whether the service behind a proxy works.");
	vec_for_each(service, &services)
		metrics_sample(out, LABELS("sid", tpi_sid_text(&service->sid->prefix).s),
			       service->sid->service.set);
}

MODULE(services, .metrics = metrics)
