//! The networks of trusted proxies, as a flag spells them.

use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;

/// An [`IpNet`] that may be written as one address, and to which an IPv4 address is the same as its
/// IPv6-mapped form. A listener on `[::]` sees IPv4 peers in that form.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Network(IpNet);

impl Network {
    pub fn contains(self, address: IpAddr) -> bool {
        match address.to_canonical() {
            IpAddr::V4(address) if self.0.addr().is_ipv6() => {
                self.0.contains(&IpAddr::V6(address.to_ipv6_mapped()))
            }
            address => self.0.contains(&address),
        }
    }
}

impl FromStr for Network {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network.map(Self).map_err(|_| "it must be an IP address, or a network such as 10.0.0.0/8")
    }
}
