// SPDX-License-Identifier: MIT
/* Encodes and decodes the Hop-by-Hop, IFIT, Service Function and Local SID TLVs. */
#include "loader/igp/codec/values.h"

#include <string.h>

#define HBH_LEN		 4
#define HBH_ACTION_SHIFT 5 /* the action counts from 0 for drop, in the order of tpi_hbh_action */
#define HBH_SERVICES	 (TPI_SERVICE_IOAM | TPI_SERVICE_ALTMARK)
#define LABEL_LEN	 3
#define LABEL_MASK	 0xfffff
#define SID_FLAGS	 (2 * TPI_SID_OTHER_TABLE - 1)
#define BLOCK_SHIFT	 12 /* the top bits of a CSID's flags have its block's length in bytes */
#define USUAL_BLOCK_LEN	 32 /* which goes without saying for a /48 */
#define USUAL_SID_LEN	 48
#define SIDS_PER_TLV	 11 /* what fits in an IS-IS Router Capability TLV beside an address */

const struct tpi_name tpi_value_kind_names[] = {
	{ "hbh", TPI_VALUE_HBH },
	{ "ifit", TPI_VALUE_IFIT },
	{ "service", TPI_VALUE_SERVICE },
	{ "local-sid", TPI_VALUE_LOCAL_SID },
	{},
};

/*
 * IANA's endpoint behaviours (RFC 8986 and RFC 9800), in runs. Within a run, the distance from its
 * first code has a bit each for PSP, USP and USD. A behaviour's first run gives its plain code.
 */
#define AS_FIRST_RUN(constant, name, code, traits, ...)                                            \
	{ code, (traits) & TPI_TAKES_POPS ? 4 : 1, TPI_##constant, 0 },

static const struct code_run {
	uint16_t first, count, behaviour, flags;
} code_runs[] = {
	TPI_SID_BEHAVIOURS(AS_FIRST_RUN){ 28, 4, TPI_END, TPI_FLAVOR_USD },
	{ 32, 4, TPI_END_X, TPI_FLAVOR_USD },
	{ 36, 4, TPI_END_T, TPI_FLAVOR_USD },
	{ 43, 8, TPI_END, TPI_FLAVOR_NEXT_CSID },
	{ 52, 8, TPI_END_X, TPI_FLAVOR_NEXT_CSID },
	{ 85, 8, TPI_END_T, TPI_FLAVOR_NEXT_CSID },
};

struct tpi_sid tpi_sid_of(const union tpi_addr *addr, uint16_t code)
{
	struct tpi_sid sid = { .prefix = { *addr, 6, 128 }, .code = code };

	for (const struct code_run *run = code_runs; run < code_runs + ARRAY_SIZE(code_runs); run++)
		if (code >= run->first && code < run->first + run->count) {
			sid.behaviour = run->behaviour;
			sid.flags = run->flags | (code - run->first) * TPI_FLAVOR_PSP;
		}
	return sid;
}

static uint16_t code_of(uint8_t behaviour)
{
	for (size_t i = 0; i < ARRAY_SIZE(code_runs); i++)
		if (code_runs[i].behaviour == behaviour)
			return code_runs[i].first;
	return 0;
}

struct tpi_dialect tpi_dialect_of(enum tpi_protocol protocol, const struct tpi_config *config)
{
	struct tpi_codepoints points = tpi_config_codepoints(config);
	bool isis = protocol == TPI_ISIS;

	return (struct tpi_dialect){
		.style = isis ? TPI_STYLE_ISIS : TPI_STYLE_OSPF,
		.hbh = points.of[isis ? TPI_CODEPOINT_ISIS_HBH : TPI_CODEPOINT_OSPF_HBH],
		.ifit = points.of[isis ? TPI_CODEPOINT_ISIS_IFIT : TPI_CODEPOINT_OSPF_IFIT],
		.service =
			points.of[isis ? TPI_CODEPOINT_ISIS_SERVICE : TPI_CODEPOINT_OSPF_SERVICE],
		.local_sid = points.of[isis ? TPI_CODEPOINT_ISIS_LOCAL_SID
					    : TPI_CODEPOINT_OSPF_LOCAL_SID],
		.service_sid = points.of[TPI_CODEPOINT_SERVICE_SID],
		.companion = points.of[TPI_CODEPOINT_OSPF_COMPANION],
		.level_1 = points.of[TPI_CODEPOINT_ISIS_LEVEL_1],
	};
}

uint16_t tpi_caps_options(const struct tpi_caps *caps, uint16_t namespace_id)
{
	uint16_t options = 0;

	vec_for_each(ifit, &caps->ifit)
		options |= ifit->options &
			   (ifit->namespace_id == namespace_id ? TPI_IFIT_ALL : TPI_IFIT_ALTMARK);
	return options;
}

bool tpi_decode_hbh(struct tpi_reader value, struct tpi_hbh *hbh)
{
	unsigned int action;

	if (value.left != HBH_LEN)
		return false;
	action = TPI_HBH_DROP + (tpi_read(&value, 1) >> HBH_ACTION_SHIFT);
	hbh->action = action < TPI_HBH_ACTIONS ? action : TPI_HBH_UNSET;
	hbh->services = tpi_read(&value, 2) & HBH_SERVICES;
	hbh->max_len = tpi_read(&value, 1);
	return true;
}

bool tpi_decode_ifit(struct tpi_reader *value, struct tpi_ifit *ifit)
{
	ifit->namespace_id = tpi_read(value, 2);
	ifit->options = tpi_read(value, 2) & TPI_IFIT_ALL;
	return !value->failed;
}

bool tpi_decode_service(struct tpi_reader value, const struct tpi_dialect *dialect,
			struct tpi_service *service)
{
	struct tpi_igp_tlv sub;
	bool good = true;

	*service = (struct tpi_service){ .id = tpi_read(&value, 4) };
	while (tpi_read_tlv(&value, dialect->style, &sub)) {
		if (sub.type != dialect->service_sid)
			continue;
		good &= sub.value.left == LABEL_LEN || sub.value.left == sizeof(service->sid);
		if (sub.value.left == LABEL_LEN && !service->has_label) {
			service->label = tpi_read(&sub.value, LABEL_LEN) & LABEL_MASK;
			service->has_label = true;
		} else if (sub.value.left == sizeof(service->sid) &&
			   tpi_addr_is_zero(&service->sid)) {
			tpi_read_bytes(&sub.value, &service->sid, sizeof(service->sid));
		}
	}
	return good && !value.failed;
}

bool tpi_decode_sid(struct tpi_reader *value, struct tpi_sid *sid)
{
	uint8_t code = tpi_read(value, 1);
	uint8_t len = tpi_read(value, 1);
	uint16_t flags = tpi_read(value, 2);
	unsigned int block_len;
	union tpi_addr addr;

	tpi_read_bytes(value, &addr, sizeof(addr));
	if (value->failed || !len || len > 128)
		return false;
	addr = tpi_addr_masked(&addr, len);
	*sid = tpi_sid_of(&addr, code);
	sid->prefix.len = len;
	sid->flags |= flags & SID_FLAGS;
	sid->local = true;
	block_len = 8 * (flags >> BLOCK_SHIFT) ?: len == USUAL_SID_LEN ? USUAL_BLOCK_LEN : 0;
	if (sid->flags & TPI_FLAVOR_NEXT_CSID && block_len && block_len < len && !(len % 8)) {
		sid->block_len = block_len;
		sid->csid_len = len - block_len;
	}
	return true;
}

struct encoder {
	struct tpi_dialect dialect;
	struct tpi_values *values;
	struct tpi_writer *out;
	bool of_service; /* the TLV that is being written */
};

/* Closes the TLV that was opened at `value_start`, and lists it. */
static void finish(struct encoder *enc, size_t value_start, enum tpi_value_kind kind,
		   const char *dev)
{
	struct tpi_value *value = vec_push(&enc->values->list);

	tpi_tlv_close(enc->out, enc->dialect.style, value_start);
	if (!value) {
		enc->out->failed = true;
		return;
	}
	memccpy(value->dev, dev, '\0', sizeof(value->dev) - 1);
	value->kind = kind;
	value->of_service = enc->of_service;
	enc->of_service = false;
	value->start = value_start - (size_t)2 * enc->dialect.style;
	value->len = enc->out->bytes.len - value->start;
}

static void encode_hbh(struct encoder *enc, const struct tpi_hbh *hbh, const char *dev)
{
	size_t start;

	if (hbh->action == TPI_HBH_UNSET)
		return;
	start = tpi_tlv_open(enc->out, enc->dialect.style, enc->dialect.hbh);
	tpi_write(enc->out, 1, (hbh->action - TPI_HBH_DROP) << HBH_ACTION_SHIFT);
	tpi_write(enc->out, 2, hbh->services);
	tpi_write(enc->out, 1, hbh->max_len);
	finish(enc, start, TPI_VALUE_HBH, dev);
}

static void encode_ifit(struct encoder *enc, const struct tpi_link *link, const char *dev)
{
	size_t start;

	if (!link->namespace_count)
		return;
	start = tpi_tlv_open(enc->out, enc->dialect.style, enc->dialect.ifit);
	for (size_t i = 0; i < link->namespace_count; i++) {
		tpi_write(enc->out, 2, link->namespaces[i].id);
		tpi_write(enc->out, 2, link->namespaces[i].options);
	}
	finish(enc, start, TPI_VALUE_IFIT, dev);
}

static void encode_service(struct encoder *enc, const struct tpi_sid_statement *sid)
{
	enum tpi_tlv_style style = enc->dialect.style;
	size_t start = tpi_tlv_open(enc->out, style, enc->dialect.service), label;

	tpi_write(enc->out, 4, sid->service.value);
	tpi_write_tlv(enc->out, style, enc->dialect.service_sid, &sid->prefix.addr,
		      sizeof(sid->prefix.addr));
	if (sid->label.set) {
		label = tpi_tlv_open(enc->out, style, enc->dialect.service_sid);
		tpi_write(enc->out, LABEL_LEN, sid->label.value);
		tpi_tlv_close(enc->out, style, label);
	}
	enc->of_service = true;
	finish(enc, start, TPI_VALUE_SERVICE, "");
}

static uint16_t flags_of(const struct tpi_sid_statement *sid)
{
	return sid->flags | (sid->table ? TPI_SID_OTHER_TABLE : 0);
}

static uint16_t block_flags_of(const struct tpi_sid_statement *sid)
{
	bool usual = sid->block_len == USUAL_BLOCK_LEN && sid->prefix.len == USUAL_SID_LEN;

	return usual || sid->block_len + sid->csid_len != sid->prefix.len
		       ? 0
		       : sid->block_len / 8 << BLOCK_SHIFT;
}

/* Marks what fits: the first SID of each behaviour and flags, then services, then the rest. */
static size_t choose_sids(const struct tpi_config *config, bool *chosen)
{
	bool seen[TPI_BEHAVIOURS][SID_FLAGS + 1] = {};
	size_t count = 0;

	for (int round = 0; round < 3; round++)
		for (size_t i = 0; i < config->sids.len && count < TPI_MAX_ADVERTISED_SIDS; i++) {
			const struct tpi_sid_statement *sid = &config->sids.at[i];
			bool *kind = &seen[sid->behaviour][flags_of(sid)];

			if (chosen[i] || (*kind && round < (sid->service.set ? 1 : 2)))
				continue;
			chosen[i] = *kind = true;
			count++;
		}
	return count;
}

static void encode_sids(struct encoder *enc, const struct tpi_config *config)
{
	bool *chosen = calloc(config->sids.len + 1, sizeof(*chosen));
	size_t count, written = 0, start = 0;

	if (!chosen) {
		enc->out->failed = true;
		return;
	}
	count = choose_sids(config, chosen);
	enc->values->sids_left_out = config->sids.len - count;
	vec_for_each(sid, &config->sids)
		if (chosen[sid - config->sids.at] && sid->service.set)
			encode_service(enc, sid);
	vec_for_each(sid, &config->sids) {
		if (!chosen[sid - config->sids.at])
			continue;
		if (written++ % SIDS_PER_TLV == 0)
			start = tpi_tlv_open(enc->out, enc->dialect.style, enc->dialect.local_sid);
		tpi_write(enc->out, 1, code_of(sid->behaviour));
		tpi_write(enc->out, 1, sid->prefix.len);
		enc->of_service |= sid->service.set;
		tpi_write(enc->out, 2, flags_of(sid) | block_flags_of(sid));
		tpi_write_bytes(enc->out, &sid->prefix.addr, sizeof(sid->prefix.addr));
		if (written % SIDS_PER_TLV == 0 || written == count)
			finish(enc, start, TPI_VALUE_LOCAL_SID, "");
	}
	free(chosen);
}

static bool same_ifit(const struct tpi_link *a, const struct tpi_link *b)
{
	for (size_t i = 0; i < a->namespace_count; i++)
		if (a->namespaces[i].id != b->namespaces[i].id ||
		    a->namespaces[i].options != b->namespaces[i].options)
			return false;
	return a->namespace_count == b->namespace_count;
}

static void encode_links(struct encoder *enc, const struct tpi_config *config,
			 const struct tpi_link *node)
{
	const char *previous = "";
	struct tpi_link link;

	vec_for_each(statement, &config->hbhs)
		if (statement->dev[0] &&
		    memcmp(&statement->hbh, &node->hbh, sizeof(node->hbh)) != 0)
			encode_hbh(enc, &statement->hbh, statement->dev);
	vec_for_each(statement, &config->ifits) {
		if (!statement->dev[0] || !strcmp(statement->dev, previous))
			continue;
		previous = statement->dev;
		link = (struct tpi_link){};
		tpi_config_link(config, statement->dev, &link);
		if (!same_ifit(&link, node))
			encode_ifit(enc, &link, statement->dev);
	}
}

int tpi_values_encode(struct tpi_values *values, enum tpi_protocol protocol,
		      const struct tpi_config *config, struct tpi_error *err)
{
	struct encoder enc = { tpi_dialect_of(protocol, config), values, &values->tlvs, false };
	struct tpi_link node = {};

	*values = (struct tpi_values){};
	tpi_config_link(config, NULL, &node);
	encode_hbh(&enc, &node.hbh, "");
	encode_ifit(&enc, &node, "");
	encode_sids(&enc, config);
	encode_links(&enc, config, &node);
	if (!values->tlvs.failed)
		return 0;
	tpi_values_free(values);
	return tpi_no_memory(err);
}

void tpi_values_free(struct tpi_values *values)
{
	vec_free(&values->list);
	vec_free(&values->tlvs.bytes);
}

bool tpi_values_write_link(const struct tpi_values *values, const char *dev, struct tpi_writer *out)
{
	size_t before = out->bytes.len;

	vec_for_each(value, &values->list)
		if (value->dev[0] && !strcmp(value->dev, dev))
			tpi_write_bytes(out, values->tlvs.bytes.at + value->start, value->len);
	return out->bytes.len > before;
}
