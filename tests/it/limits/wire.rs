use prost::Message;
use teamgate::proto::CreateUserRequest;
use tonic::Code;

use super::assert_refused;
use crate::support::app::{App, question};
use crate::support::cap::capped;
use crate::support::wire::{field, frame, send};

#[tokio::test]
async fn no_message_is_decoded_that_is_too_long_too_dense_too_deep_or_not_alone() {
    let app = App::start().await;
    let admin = app.admin();
    let call = async |method, body| send(&admin, method, body).await;
    capped(&app, 250, async {
        let too_long = frame(&vec![0; (32 << 20) + 1]);
        assert_refused(call("AdminService/ApplyPolicy", too_long).await, "the limit is 33554432");

        let empty_items = frame(&field(1, &[]).repeat(1_000_000));
        for method in ["AuthZService/BatchCheck", "ResourceService/PutResources"] {
            assert_refused(call(method, empty_items.clone()).await, "so many fields");
        }
        let profile =
            |value: &[u8]| field(4, &field(1, &[field(1, b"k"), field(2, value)].concat()));
        let empty_values = profile(&field(6, &field(1, &[]).repeat(1_000_000)));
        assert_refused(
            call("AdminService/CreateUser", frame(&empty_values)).await,
            "so many fields",
        );

        let nested = (0..5_000).fold(Vec::new(), |inner, _| field(6, &field(1, &inner)));
        assert_refused(call("AdminService/CreateUser", frame(&profile(&nested))).await, "nests");

        let user =
            frame(&CreateUserRequest { id: "ann".into(), ..Default::default() }.encode_to_vec());
        for body in [[&user[..], &user].concat(), user[..user.len() - 1].to_vec(), Vec::new()] {
            assert_refused(call("AdminService/CreateUser", body.into()).await, "one whole");
        }
        call("AdminService/CreateUser", user).await.unwrap();
    })
    .await;
}

#[tokio::test]
async fn what_anyone_may_send_is_at_most_16_kib() {
    let app = App::start().await;
    let check = question("ann", "billing", "acme").encode_to_vec();
    let padded = |length: usize| {
        frame(&[check.clone(), field(15, &vec![0; length - check.len() - 3])].concat())
    };
    send(&app.admin(), "AuthZService/Check", padded(16_384)).await.unwrap();
    for method in ["AuthZService/Check", "/grpc.health.v1.Health/Check"] {
        let refusal = send(&app.stranger(), method, padded(16_385)).await.unwrap_err();
        assert_eq!(refusal.code(), Code::OutOfRange);
        assert!(refusal.message().contains("16384"), "{refusal}");
    }
}

#[tokio::test]
async fn a_check_is_answered_only_if_it_is_one_whole_message() {
    let app = App::start().await;
    let check = frame(&question("ann", "billing", "acme").encode_to_vec());
    let call = async |body: Vec<u8>| send(&app.admin(), "AuthZService/Check", body.into()).await;
    let (twice, short) = ([&check[..], &check].concat(), check[..check.len() - 1].to_vec());
    for body in [twice, short, Vec::new(), frame(&[0xff]).to_vec()] {
        assert_refused(call(body).await, "one whole");
    }
    let compressed = [&[1], &check[1..]].concat();
    assert_eq!(call(compressed).await.unwrap_err().code(), Code::Unimplemented);
    call(check.to_vec()).await.unwrap();
}
