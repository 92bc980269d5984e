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

int tpi_config_check(struct tpi_config *config, struct tpi_error *err)
{
	if (tpi_config_check_statements(config, err) ||
	    tpi_config_check_each(config, TPI_STATEMENT_TRANSPORT, tpi_transport_check, err) ||
	    tpi_config_check_each(config, TPI_STATEMENT_SID, check_sid, err) ||
	    tpi_config_check_each(config, TPI_STATEMENT_POLICY, check_policy, err))
		return -1;
	return check_header_count(config, err);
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
