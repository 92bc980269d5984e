// SPDX-License-Identifier: MIT
/* Checks a whole configuration. */
#include "loader/policy/check.h"

#include "loader/config/passwords.h"
#include "loader/config/statement.h"
#include "loader/policy/transport.h"

static int check_sid(const struct tpi_config *config, const void *statement, struct tpi_error *err)
{
	const struct tpi_sid_statement *sid = statement;

	return sid->tunnel ? tpi_tunnel_check(config, sid->tunnel, err) : 0;
}

static int check_policy(const struct tpi_config *config, const void *statement,
			struct tpi_error *err)
{
	const struct tpi_policy_statement *policy = statement;

	return policy->bypass ? 0 : tpi_tunnel_check(config, &policy->tunnel, err);
}

/* Policies alone cannot fill the table of headers, so a binding SID takes the blame. */
static int check_header_count(const struct tpi_config *config, struct tpi_error *err)
{
	size_t headers = 0;

	vec_for_each(policy, &config->policies)
		headers += tpi_tunnel_variants(&policy->tunnel);
	vec_for_each(sid, &config->sids) {
		headers += sid->tunnel ? tpi_tunnel_variants(sid->tunnel) : 0;
		if (headers <= TPI_MAX_HEADERS)
			continue;
		tpi_error_set(err, EINVAL, "policies and binding SIDs need more than %d headers",
			      TPI_MAX_HEADERS);
		return tpi_config_blame(config, sid->line, err);
	}
	return 0;
}

struct claim {
	const char *link;
	enum tpi_statement_kind kind;
	const void *statement;
};

static int compare_claims(const void *left, const void *right)
{
	const struct claim *a = left, *b = right;

	return strcmp(a->link, b->link) ?: ORDER(a->kind, b->kind) ?: ORDER(a->statement, b->statement);
}

/* What comes back to End.AM says itself where it is going. */
static bool may_share(const struct claim *claim)
{
	const struct tpi_sid_statement *sid = claim->statement;

	return claim->kind == TPI_STATEMENT_SID && sid->behaviour == TPI_END_AM;
}

static int check_claims(const struct tpi_config *config, struct claim *claims, size_t count,
			struct tpi_error *err)
{
	qsort(claims, count, sizeof(*claims), compare_claims);
	for (const struct claim *a = claims, *b = a + 1; b < claims + count; a++, b++) {
		if (strcmp(a->link, b->link) != 0 || (may_share(a) && may_share(b)))
			continue;
		tpi_error_set(err, EINVAL,
			      "'%s' and '%s' both take what %s receives: expected a link for each",
			      tpi_statement_key_text(a->kind, a->statement).s,
			      tpi_statement_key_text(b->kind, b->statement).s, a->link);
		return tpi_config_blame(config, *(const unsigned int *)b->statement, err);
	}
	return 0;
}

static int check_bound_links(const struct tpi_config *config, struct tpi_error *err)
{
	VEC(struct claim) claims = {};
	int status = 0;

	for (int kind = TPI_STATEMENT_SID; kind <= TPI_STATEMENT_POLICY; kind++) {
		for (size_t i = 0; !status && i < tpi_config_count(config, kind); i++) {
			const void *statement = tpi_config_at(config, kind, i);
			const char *link = tpi_statement_bound_link(kind, statement);

			if (*link && !vec_push(&claims))
				status = tpi_no_memory(err);
			else if (*link)
				claims.at[claims.len - 1] = (struct claim){ link, kind, statement };
		}
	}
	if (!status && claims.len)
		status = check_claims(config, claims.at, claims.len, err);
	vec_free(&claims);
	return status;
}

int tpi_config_check(struct tpi_config *config, struct tpi_error *err)
{
	if (tpi_config_check_statements(config, err) ||
	    tpi_config_check_each(config, TPI_STATEMENT_TRANSPORT, tpi_transport_check, err) ||
	    tpi_config_check_each(config, TPI_STATEMENT_SID, check_sid, err) ||
	    tpi_config_check_each(config, TPI_STATEMENT_POLICY, check_policy, err))
		return -1;
	return check_bound_links(config, err) ?: check_header_count(config, err);
}

static int check_passwords(const struct tpi_config *config, const void *igp, struct tpi_error *err)
{
	return tpi_passwords_check(igp, err);
}

int tpi_config_load(struct tpi_config *config, const char *path, struct tpi_error *err)
{
	memset(config, 0, sizeof(*config));
	if (!tpi_config_read_file(config, path, err) && !tpi_config_check(config, err) &&
	    !tpi_config_load_files(config, err) &&
	    !tpi_config_check_each(config, TPI_STATEMENT_IGP, check_passwords, err))
		return 0;
	tpi_config_free(config);
	return -1;
}
