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
        // `IpNet`'s own parser would refuse a padded prefix, as in `10.0.0.0/008`.
        let parse = |text: &str| match text.split_once('/') {
            Some((address, prefix)) => IpNet::new(address.parse().ok()?, prefix.parse().ok()?).ok(),
            None => text.parse::<IpAddr>().ok().map(IpNet::from),
        };
        parse(text.trim())
            .map(Self)
            .ok_or("it must be an IP address, or a network such as 10.0.0.0/8")
    }
}
