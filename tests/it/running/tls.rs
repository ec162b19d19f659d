//! TLS on both ports, client certificates, and TLS to Postgres.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use teamgate::client::{Builder, Client};
use tempfile::TempDir;
use tonic::{Code, Status};

use super::{cli, http};
use crate::support::app::{App, admin_key, question};
use crate::support::postgres::{self, Cluster};
use crate::support::process::{Replica, eventually};
use crate::support::sql::number;

struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: TempDir,
}

impl Authority {
    fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, "test authority");
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        Self { issuer, folder: TempDir::new().unwrap() }
    }

    fn pem(&self) -> String {
        self.issuer.pem()
    }

    /// A certificate and its key.
    fn issue(&self, name: &str) -> (String, String) {
        let key = KeyPair::generate().unwrap();
        let params = CertificateParams::new([name.to_owned()]).unwrap();
        (params.signed_by(&key, &self.issuer).unwrap().pem(), key.serialize_pem())
    }

    fn file(&self, name: &str, content: &str) -> String {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        path.to_str().unwrap().to_owned()
    }

    /// A ready replica with a certificate from this authority, and an admin key.
    async fn replica(&self, more: &[&str]) -> (Replica, String) {
        let url = postgres::database().await;
        let key = admin_key(&url).await;
        let (certificate, private) = self.issue("127.0.0.1");
        let (certificate, private) = (self.file("cert", &certificate), self.file("key", &private));
        let flags = [&["--tls-cert", &certificate, "--tls-key", &private], more].concat();
        let replica = Replica::spawn(&url, &flags).await;
        let root = reqwest::Certificate::from_pem(self.pem().as_bytes()).unwrap();
        let https = http().tls_certs_only([root]).build().unwrap();
        eventually("readiness over HTTPS", async || {
            let response = https.get(format!("https://{}/readyz", replica.http_addr)).send().await;
            response.unwrap().status().is_success().then_some(())
        })
        .await;
        (replica, key)
    }
}

async fn check(builder: Builder, key: &str) -> Result<(), Status> {
    let client = builder.build().unwrap().with_retries(0).with_secret(key).unwrap();
    client.authz().check(question("ann", "billing", "acme")).await.map(drop)
}

#[tokio::test]
async fn with_a_certificate_both_ports_speak_only_tls() {
    let authority = Authority::new();
    let (replica, key) = authority.replica(&[]).await;
    let client = || Client::builder(&replica.grpc_addr);

    check(client(), &key).await.unwrap_err();
    check(client().ca_certificate(Authority::new().pem()), &key).await.unwrap_err();
    let misnamed = client().ca_certificate(authority.pem()).server_name("other.example");
    check(misnamed, &key).await.unwrap_err();
    http().build().unwrap().get(replica.url("/livez")).send().await.unwrap_err();

    check(client().ca_certificate(authority.pem()), &key).await.unwrap();
    let root = authority.file("root", &authority.pem());
    cli(&["health", "--addr", &replica.grpc_addr, "--ca-cert", &root]).await.ok();
}

#[tokio::test]
async fn a_client_needs_a_trusted_certificate_and_a_key_as_well() {
    let (servers, clients) = (Authority::new(), Authority::new());
    let trusted = clients.file("root", &clients.pem());
    let (replica, key) = servers.replica(&["--tls-client-ca", &trusted]).await;
    let client = || Client::builder(&replica.grpc_addr).ca_certificate(servers.pem());
    let certified_by = |authority: &Authority| {
        let (certificate, private) = authority.issue("orders.example");
        client().identity(certificate, private)
    };

    check(client(), &key).await.unwrap_err();
    check(certified_by(&servers), &key).await.unwrap_err();
    let keyless = check(certified_by(&clients), "tgk_unknown").await.unwrap_err();
    assert_eq!(keyless.code(), Code::Unauthenticated);
    check(certified_by(&clients), &key).await.unwrap();
}

#[tokio::test]
async fn unusable_certificates_are_named() {
    let authority = Authority::new();
    let (certificate, key) = authority.issue("127.0.0.1");
    let (certificate, key) = (authority.file("cert", &certificate), authority.file("key", &key));
    let other_key = authority.file("other", &authority.issue("127.0.0.1").1);
    let missing = format!("{key}.missing");
    let cases: [(&[&str], &str); 6] = [
        (&["--tls-cert", &certificate], "--tls-key"),
        (&["--tls-client-ca", &certificate], "--tls-cert"),
        (&["--tls-cert", &certificate, "--tls-key", &missing], "cannot read"),
        (&["--tls-cert", &key, "--tls-key", &certificate], "holds no PEM certificate"),
        (&["--tls-cert", &certificate, "--tls-key", &certificate], "holds no PEM private key"),
        (&["--tls-cert", &certificate, "--tls-key", &other_key], "does not fit"),
    ];
    for (flags, cause) in cases {
        let ran = cli(&[&["serve", "--database-url", "unused"], flags].concat()).await;
        assert!(ran.code != 0 && ran.stderr.contains(cause), "{ran:?}");
    }
}

#[tokio::test]
async fn postgres_is_reached_over_verified_tls() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let mut cluster = Cluster::new().await;
    let base = cluster.url();
    let trusting = |authority: &Authority| {
        let root = authority.file("root", &authority.pem());
        format!("{base}?sslmode=verify-full&sslrootcert={root}")
    };
    let refused = async |url: String, cause: &str| {
        let ran = cli(&["migrate", "--database-url", &url]).await;
        assert!(ran.code != 0 && ran.stderr.contains(cause), "{ran:?}");
    };
    refused(trusting(&authority), "does not support TLS").await;

    let (certificate, key) = authority.issue("127.0.0.1");
    cluster.add_file("server.crt", certificate.as_bytes()).unwrap();
    cluster.add_file("server.key", key.as_bytes()).unwrap();
    // So any connection that a replica made in plain text would fail.
    cluster.add_file("pg_hba.conf", b"hostssl all all 127.0.0.1/32 scram-sha-256\n").unwrap();
    cluster.set("ssl", "on");
    cluster.stop().await;
    cluster.start().await;

    refused(format!("{base}?sslmode=disable"), "no encryption").await;
    refused(trusting(&stranger), "certificate").await;
    refused(trusting(&authority).replace("@127.0.0.1", "@localhost"), "certificate").await;
    let mut app = App::on(&trusting(&authority), &[]).await;
    app.team("acme", "ann").await;
    assert!(app.allowed("ann", "billing", "acme").await);
    app.stop().await;
    assert_eq!(number(&app.database_url, "SELECT count(*) FROM decisions").await, 1);
}
