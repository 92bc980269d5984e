// SPDX-License-Identifier: MIT
/* sender DEV COUNT FRAME...: sends each frame, given in hex, COUNT times, as fast as it can. */
#include <err.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "loader/bytes.h"

#define MAX_FRAMES 32
#define REPEATS	   8 /* of each frame in one system call */
#define LABEL_AT   (ETH_HLEN + 2)

static uint8_t frames[MAX_FRAMES][ETH_FRAME_LEN];
static struct iovec parts[MAX_FRAMES];
static struct mmsghdr messages[MAX_FRAMES * REPEATS];

static void read_frame(int index, const char *hex)
{
	size_t len = 0;

	for (; hex[0] && hex[1] && len < ETH_FRAME_LEN; hex += 2)
		frames[index][len++] = strtoul((char[]){ hex[0], hex[1], '\0' }, NULL, 16);
	parts[index] = (struct iovec){ frames[index], len };
}

/* Returns once the device has taken every frame. A full one refuses, and is tried again. */
static void send_all(int fd, int count)
{
	for (int done = 0, sent; done < count; done += sent) {
		sent = sendmmsg(fd, messages + done, count - done, 0);
		if (sent < 0 && errno == ENOBUFS)
			sent = 0;
		if (sent < 0)
			err(1, "cannot send");
	}
}

int main(int argc, char **argv)
{
	struct sockaddr_ll link = { .sll_family = AF_PACKET };
	int count = argc - 3, fd = socket(AF_PACKET, SOCK_RAW, 0);

	if (count < 1 || count > MAX_FRAMES)
		errx(2, "expected DEV COUNT and 1 to %d frames", MAX_FRAMES);
	link.sll_ifindex = (int)if_nametoindex(argv[1]);
	if (fd < 0 || !link.sll_ifindex || bind(fd, (struct sockaddr *)&link, sizeof(link)))
		err(1, "cannot open a packet socket on %s", argv[1]);
	for (int i = 0; i < count; i++)
		read_frame(i, argv[3 + i]);
	for (int i = 0; i < count * REPEATS; i++)
		messages[i].msg_hdr =
			(struct msghdr){ .msg_iov = &parts[i % count], .msg_iovlen = 1 };

	for (long left = strtol(argv[2], NULL, 10); left > 0; left -= REPEATS) {
		/* Many flow labels keep the nodes' caches turning over. */
		for (int i = 0; i < count; i++)
			if (get_be(frames[i] + ETH_HLEN - 2, 2) == ETH_P_IPV6)
				put_be(frames[i] + LABEL_AT, 2, left / REPEATS);
		send_all(fd, count * (left < REPEATS ? (int)left : REPEATS));
	}
	return 0;
}
