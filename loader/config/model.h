/* SPDX-License-Identifier: MIT */
/* A node's configuration as data: one struct per statement. */
#ifndef TPI_CONFIG_MODEL_H
#define TPI_CONFIG_MODEL_H

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "loader/addr.h"
#include "loader/names.h"

/*
 * A row for each statement, in the order in which showconf prints them: its kind, its first word,
 * and its list in struct tpi_config. The word also names its struct below, and its statement_type.
 */
/* clang-format off */
#define TPI_SETTING_STATEMENTS(X) \
	X(NODE,      node,      nodes) \
	X(CODEPOINT, codepoint, codepoints) \
	X(LINK,      link,      links) \
	X(HBH,       hbh,       hbhs) \
	X(IFIT,      ifit,      ifits) \
	X(HMAC,      hmac,      keys) \
	X(HANDLER,   handler,   handlers) \
	X(PEER,      peer,      peers) \
	X(IGP,       igp,       igps) \
	X(OFFLOAD,   offload,   offloads) \
	X(TRANSPORT, transport, transports)

/* Each of these is an entry in a table of the data plane, and they can number many thousands. */
#define TPI_BULK_STATEMENTS(X) \
	X(CLASS,     class,     classes) \
	X(FIREWALL,  firewall,  rules) \
	X(SID,       sid,       sids) \
	X(POLICY,    policy,    policies)

#define TPI_STATEMENTS(X) TPI_SETTING_STATEMENTS(X) TPI_BULK_STATEMENTS(X)

#define X(KIND, word, list) TPI_STATEMENT_##KIND,
enum tpi_statement_kind {
	TPI_STATEMENTS(X)
	TPI_STATEMENT_KINDS,
	TPI_FIRST_BULK_KIND = sizeof((char[]){ TPI_SETTING_STATEMENTS(X) }),
};
#undef X
/* clang-format on */

/* Every statement's struct begins with `line`: its place in the file, or 0. */

/* A number that a statement may leave out. */
struct tpi_optional {
	uint64_t value;
	bool set;
};

static inline uint64_t tpi_optional_or(struct tpi_optional optional, uint64_t otherwise)
{
	return optional.set ? optional.value : otherwise;
}

struct tpi_node_statement {
	unsigned int line;
	struct tpi_optional id, wide_id, icmp_rate, punt_rate, refresh_ms;
	union tpi_addr source; /* zero when not set */
	bool catch_up;
};

/* X(constant, name, default, registry), beside the SRH TLVs of bpf/tlvs.h */
#define TPI_IGP_CODEPOINTS(X)                                                                      \
	X(OSPF_HBH, "ospf-hbh", 32770, OSPF)                                                       \
	X(OSPF_IFIT, "ospf-ifit", 32771, OSPF)                                                     \
	X(OSPF_SERVICE, "ospf-service", 32772, OSPF)                                               \
	X(OSPF_LOCAL_SID, "ospf-local-sid", 32773, OSPF)                                           \
	X(OSPF_COMPANION, "ospf-companion", 32774, OSPF)                                           \
	X(ISIS_HBH, "isis-hbh", 200, ISIS)                                                         \
	X(ISIS_IFIT, "isis-ifit", 201, ISIS)                                                       \
	X(ISIS_SERVICE, "isis-service", 202, ISIS)                                                 \
	X(ISIS_LOCAL_SID, "isis-local-sid", 203, ISIS)                                             \
	X(SERVICE_SID, "service-sid", 1, SERVICE)                                                  \
	X(ISIS_LEVEL_1, "isis-level-1", 1, ALIAS)

#define TPI_AS_CODEPOINT(constant, ...) TPI_CODEPOINT_##constant,

enum tpi_codepoint {
	TPI_UNASSIGNED_TLVS(TPI_AS_CODEPOINT) TPI_IGP_CODEPOINTS(TPI_AS_CODEPOINT) TPI_CODEPOINTS,
};

struct tpi_codepoints {
	uint16_t of[TPI_CODEPOINTS];
};

struct tpi_codepoint_statement {
	unsigned int line;
	enum tpi_codepoint name;
	uint16_t value;
};

struct tpi_link_statement {
	unsigned int line;
	char dev[IFNAMSIZ];
	struct tpi_optional id, wide_id;
	bool external;
	bool attach;
};

extern const struct tpi_name tpi_hbh_action_names[]; /* tpi_hbh_action */
extern const struct tpi_name tpi_service_names[];    /* TPI_SERVICE_ bits */

struct tpi_hbh_statement {
	unsigned int line;
	char dev[IFNAMSIZ]; /* here and below, empty when the statement names none */
	struct tpi_hbh hbh;
};

extern const struct tpi_name tpi_option_names[]; /* TPI_IFIT_ bits */

struct tpi_ifit_statement {
	unsigned int line;
	char dev[IFNAMSIZ];
	struct tpi_namespace served;
};

struct tpi_hmac_statement {
	unsigned int line;
	uint32_t key_id;
	char *path;
	bool loaded; /* `key` holds the secret */
	struct tpi_hmac_key key;
};

struct tpi_handler_statement {
	unsigned int line;
	uint8_t type;
	char *path;
	void *object; /* the file's contents, or NULL until they are loaded */
	size_t len;
};

struct tpi_peer_statement {
	unsigned int line;
	struct tpi_prefix locator;
	uint16_t namespace_id;
	uint16_t options;
};

enum tpi_igp_mode {
	TPI_IGP_ISIS,
	TPI_IGP_OSPFV2,
	TPI_IGP_OSPFV3,
	TPI_IGP_OSPFV2_API,
	TPI_IGP_LISTEN,
};

struct tpi_igp_statement {
	unsigned int line;
	enum tpi_igp_mode mode;
	char dev[IFNAMSIZ];
	uint8_t area_address[13], area_address_len, system_id[6], for_system_id[6]; /* IS-IS */
	uint32_t router_id, area, for_router_id; /* OSPF, in host order */
	char *secret_file;			 /* or NULL */
};

struct tpi_class_statement {
	unsigned int line;
	uint32_t class_id;
	struct tpi_prefix prefix;
};

struct tpi_rule_key {
	uint32_t s_class;
	uint32_t d_class;
};

struct tpi_firewall_statement {
	unsigned int line;
	struct tpi_rule_key pair;
	bool permit;
};

enum tpi_item_kind {
	TPI_ITEM_RAW,
	TPI_ITEM_S_CLASS,
	TPI_ITEM_D_CLASS,
	TPI_ITEM_HMAC,
	TPI_ITEM_TELEMETRY,
};

#define TPI_ROUTER_NAME 64

/* A router as users write it: a system ID, a router ID, a hostname or one of its SIDs. */
struct tpi_router_name {
	char text[TPI_ROUTER_NAME];
};

/* What one `tlv` or `hop-by-hop` word asks a headend to carry. */
struct tpi_item {
	enum tpi_item_kind kind;
	bool hop_by_hop;
	struct tpi_addrs at;			/* beside `segs`; none stands for `at all` */
	VEC(struct tpi_router_name) at_routers; /* beside `to`; likewise */
	bool at_last;	/* in a transport, also at the last of the route's own segments */
	bool automatic; /* `at auto`, which leaves both empty */
	uint8_t raw_type;
	VEC(uint8_t) raw;
	uint32_t key_id;
	uint16_t option; /* one TPI_IFIT_ bit */
	uint16_t namespace_id;
	uint32_t fields; /* IOAM_ bits of a trace or IOAM_E2E_ bits; 0 for the default */
	bool active;	 /* the trace is a probe's */
	uint32_t sample, hops, flow, period_ms; /* 0 for the default, but for `flow` */
};

#define TPI_MIN_PROBE_MS 10
#define TPI_MAX_PROBE_MS 60000

/* A segment list's part in its policy's flows. */
struct tpi_share {
	uint16_t weight; /* 0 stands for 1 */
	bool backup;
};

/* The outer header of a policy or of a binding SID. It has either segments or a destination. */
struct tpi_tunnel {
	struct tpi_addrs segments;    /* in the order of travel */
	VEC(struct tpi_addrs) others; /* the segment lists after that one */
	struct tpi_share shares[TPI_MAX_LISTS];
	uint32_t probe_ms; /* 0 for no probes */
	uint32_t focus; /* no word sets this: the segments of `at auto`, as in tpi_list_findings */
	struct tpi_router_name to;
	VEC(uint32_t) services; /* beside `to`, in the order of travel */
	VEC(struct tpi_item) items;
	bool reduced;
	bool joins_route; /* it is a transport's, so a route of the kernel decides how it ends */
	uint8_t version;  /* of the IP inside, which picks the last SID beside `to`; 0 if unknown */
	uint16_t mtu;	  /* 0 when not set */
};

static inline size_t tpi_tunnel_lists(const struct tpi_tunnel *tunnel)
{
	return 1 + tunnel->others.len;
}

/* A view of the tunnel that has one of its lists as `segments`. It owns nothing. */
struct tpi_tunnel tpi_tunnel_list(const struct tpi_tunnel *tunnel, size_t index);

/* The first item with `at auto`, or NULL. */
const struct tpi_item *tpi_tunnel_automatic(const struct tpi_tunnel *tunnel);

/* Whether the node keeps a state for each of its lists. */
static inline bool tpi_tunnel_has_state(const struct tpi_tunnel *tunnel)
{
	return tunnel->others.len || tunnel->probe_ms || tpi_tunnel_automatic(tunnel);
}

extern const struct tpi_name tpi_behaviour_names[]; /* tpi_behaviour */
extern const struct tpi_name tpi_flavor_names[];    /* TPI_FLAVOR_ bits */
extern const struct tpi_name tpi_guard_names[];	    /* TPI_REQUIRE_ bits */

struct tpi_sid_statement {
	unsigned int line;
	struct tpi_prefix prefix;
	uint8_t behaviour, block_len, csid_len; /* as in tpi_action */
	uint16_t flags;
	union tpi_addr next_hop;
	char dev[IFNAMSIZ];
	union tpi_addr nh4; /* of a proxy, whose `next_hop` is its nh6 and `dev` its oif */
	char iif[IFNAMSIZ];
	uint32_t table; /* 0 for main */
	struct tpi_optional service, label;
	struct tpi_tunnel *tunnel; /* of End.B6.Encaps and End.AS */
};

struct tpi_policy_statement {
	unsigned int line;
	struct tpi_prefix prefix;	   /* of the version TPI_L2 for Ethernet frames */
	char dev[IFNAMSIZ], vrf[IFNAMSIZ]; /* at most one of them is set */
	bool bypass;			   /* then it has no tunnel */
	struct tpi_tunnel tunnel;
};

/* What `vrf` calls the links that are in none. The kernel gives no device this name. */
#define TPI_DEFAULT_VRF_NAME "default"

/* The link or VRF that a policy serves, or "" for all. A VRF is the same after either word. */
static inline const char *tpi_policy_serves(const struct tpi_policy_statement *policy)
{
	return *policy->vrf ? policy->vrf : policy->dev;
}

struct tpi_offload_statement {
	unsigned int line;
	uint8_t what;	  /* TPI_OFFLOAD_SRV6 or TPI_OFFLOAD_TRANSIT */
	uint16_t flavors; /* that every offloaded SID gets */
};

struct tpi_transport_statement {
	unsigned int line;
	struct tpi_prefix locator;
	char vrf[IFNAMSIZ];
	struct tpi_tunnel tunnel; /* it has no `to`, and may have no segments either */
};

/* A zeroed one is empty. Once checked, each list is sorted by its statements' keys. */
struct tpi_config {
	char *file; /* for errors; NULL when it did not come from a file */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): `list` is a member's name */
#define X(KIND, word, list) VEC(struct tpi_##word##_statement) list;
	TPI_STATEMENTS(X)
#undef X
};

void tpi_config_free(struct tpi_config *config);
void tpi_tunnel_free(struct tpi_tunnel *tunnel);
void tpi_item_free(struct tpi_item *item);

/* Copies all but `at` and `at_routers`, which it leaves empty. Fails only for want of memory. */
int tpi_item_copy(struct tpi_item *copy, const struct tpi_item *item);

/* The Trace-Type, or the E2E-Type, with the default filled in. */
uint32_t tpi_item_trace_type(const struct tpi_item *item);

/* The statement `offload srv6`, or NULL. */
const struct tpi_offload_statement *tpi_config_offload_srv6(const struct tpi_config *config);

/* The code points in force. A NULL config gives the defaults. */
struct tpi_codepoints tpi_config_codepoints(const struct tpi_config *config);

/* What a node takes an SRH TLV of this type for. */
enum tpi_tlv_kind tpi_tlv_kind_of(const struct tpi_codepoints *codepoints, uint8_t type);

/*
 * Fills in the ids, the Hop-by-Hop action, the namespaces and TPI_LINK_EXTERNAL that hold on `dev`,
 * or on the node if `dev` is NULL. Both the maps and the advertisements come from here.
 */
void tpi_config_link(const struct tpi_config *config, const char *dev, struct tpi_link *link);

#endif
