// MPLS push, swap and pop in tc. After a change, run agents/compile-bpf.
//
// bpf_redirect_neigh gives a packet to the kernel's own neighbour code, which resolves the next hop, holds
// packets meanwhile and follows changes, all without the agent. It takes only IP, so a labelled packet
// goes there disguised as IP, and core_egress puts its ethertype right.

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/ip.h>
#include <linux/mpls.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "common.h"

#define AF_INET 2

// As in driver.py. A change of layout needs a new name for the map.
enum { KEY_PUSH, KEY_LABEL };

struct key {
	__u32 kind;
	__u32 number; // an LSP or an incoming label
};

struct action {
	__u32 out_label; // 0 pops
	__u32 ifindex;
	__be32 next_hop;
};

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 1 << 18);
	__type(key, struct key);
	__type(value, struct action);
} pathloom_v1 SEC(".maps");

static __always_inline int find(__u32 kind, __u32 number, struct action *action)
{
	struct key key = { kind, number };
	struct action *found = bpf_map_lookup_elem(&pathloom_v1, &key);

	if (found)
		*action = *found;
	return found != 0;
}

// No helper sets skb->protocol, but removing a VLAN tag from within the frame reads it afresh.
// The first tag pushed stays outside the frame, hence two.
static __always_inline int set_ethertype(struct __sk_buff *skb, __u16 ethertype)
{
	__be16 bytes = bpf_htons(ethertype);

	return bpf_skb_store_bytes(skb, offsetof(struct ethhdr, h_proto), &bytes, sizeof(bytes), 0) ||
	       bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0) ||
	       bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0) ||
	       bpf_skb_vlan_pop(skb) || bpf_skb_vlan_pop(skb);
}

static __always_inline int load_ip(struct __sk_buff *skb, struct iphdr *ip)
{
	return bpf_skb_load_bytes(skb, ETH_HLEN, ip, sizeof(*ip)) || ip->version != 4;
}

static __always_inline int set_ip_ttl(struct __sk_buff *skb, const struct iphdr *ip, __u8 ttl)
{
	return bpf_l3_csum_replace(skb, ETH_HLEN + offsetof(struct iphdr, check),
				   bpf_htons(ip->ttl << 8), bpf_htons(ttl << 8), 2) ||
	       bpf_skb_store_bytes(skb, ETH_HLEN + offsetof(struct iphdr, ttl), &ttl, sizeof(ttl), 0);
}

// `rest` is the traffic class, bottom-of-stack bit and TTL to go with the new label.
static __always_inline int send_labelled(struct __sk_buff *skb, const struct action *action, __u32 rest)
{
	__be32 entry = bpf_htonl(action->out_label << MPLS_LS_LABEL_SHIFT | rest);
	struct bpf_redir_neigh next_hop = { .nh_family = AF_INET, .ipv4_nh = action->next_hop };

	if (bpf_skb_store_bytes(skb, ETH_HLEN, &entry, sizeof(entry), BPF_F_RECOMPUTE_CSUM))
		return TC_ACT_SHOT;
	skb->mark |= MARK_DISGUISED;
	return bpf_redirect_neigh(action->ifindex, &next_hop, sizeof(next_hop), 0);
}

// The loop clears a packet's priority, which holds its filter's id, so that crosses in the source address.
SEC("tc")
int loop_egress(struct __sk_buff *skb)
{
	__u32 filter = skb->priority;

	if (bpf_skb_store_bytes(skb, offsetof(struct ethhdr, h_source), &filter, sizeof(filter), 0))
		return TC_ACT_SHOT;
	return NOT_OURS;
}

// Classified packets arrive here routed (so with their TTL decremented), segmented and checksummed.
SEC("tc")
int loop_ingress(struct __sk_buff *skb)
{
	struct action action;
	struct iphdr ip;
	__u32 filter;

	if (!(skb->mark & MARK_CLASSIFIED) || load_ip(skb, &ip) ||
	    bpf_skb_load_bytes(skb, offsetof(struct ethhdr, h_source), &filter, sizeof(filter)))
		return TC_ACT_SHOT;
	skb->priority = filter;
	if (!find(KEY_PUSH, (skb->mark & MARK_LSP) >> MARK_LSP_SHIFT, &action)) {
		// Back to the ordinary routes, which will decrement the TTL again.
		skb->mark &= ~(MARK_CLASSIFIED | MARK_LSP);
		if (set_ip_ttl(skb, &ip, ip.ttl + 1) || bpf_skb_change_type(skb, PACKET_HOST))
			return TC_ACT_SHOT;
		return TC_ACT_OK;
	}
	if (bpf_skb_adjust_room(skb, LABEL_SIZE, BPF_ADJ_ROOM_MAC, 0))
		return TC_ACT_SHOT;
	return send_labelled(skb, &action, MPLS_LS_S_MASK | ip.ttl);
}

// IP routing comes next, and decrements the TTL or reports its expiry.
static __always_inline int pop(struct __sk_buff *skb, __u32 entry)
{
	struct iphdr ip;

	if (!(entry & MPLS_LS_S_MASK) ||
	    bpf_skb_adjust_room(skb, -LABEL_SIZE, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO) ||
	    load_ip(skb, &ip) || set_ip_ttl(skb, &ip, entry & MPLS_LS_TTL_MASK))
		return TC_ACT_SHOT;
	return TC_ACT_OK;
}

SEC("tc")
int core_ingress(struct __sk_buff *skb)
{
	struct action action;
	__u32 entry;

	// A shared segment also shows us frames that are meant for other routers.
	if (skb->protocol != bpf_htons(ETH_P_MPLS_UC) || skb->pkt_type != PACKET_HOST || skb->vlan_present ||
	    bpf_skb_load_bytes(skb, ETH_HLEN, &entry, sizeof(entry)))
		return NOT_OURS;
	entry = bpf_ntohl(entry);
	if (!find(KEY_LABEL, entry >> MPLS_LS_LABEL_SHIFT, &action))
		return NOT_OURS;
	if (set_ethertype(skb, ETH_P_IP)) // bpf_skb_adjust_room also takes only IP
		return TC_ACT_SHOT;
	if (!action.out_label)
		return pop(skb, entry);
	if ((entry & MPLS_LS_TTL_MASK) <= 1)
		return TC_ACT_SHOT;
	return send_labelled(skb, &action, (entry & ~MPLS_LS_LABEL_MASK) - 1);
}

SEC("tc")
int core_egress(struct __sk_buff *skb)
{
	if (skb->mark & MARK_DISGUISED) {
		skb->mark &= ~MARK_DISGUISED;
		if (set_ethertype(skb, ETH_P_MPLS_UC))
			return TC_ACT_SHOT;
	}
	return NOT_OURS;
}
