package io.pgbraid.wire.auth;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.ongres.scram.client.ScramClient;
import com.ongres.scram.common.ServerFirstMessage;
import com.ongres.scram.common.StringPreparation;
import com.ongres.scram.common.exception.ScramException;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.Base64;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Answers one node's authentication requests. Hashing a password is slow, so keep it off event loops. */
public final class NodeAuthentication {
    public static final int OK = 0;
    public static final int CLEARTEXT = 3;
    public static final int MD5 = 5;
    public static final int SASL = 10;
    public static final int SASL_CONTINUE = 11;
    public static final int SASL_FINAL = 12;

    private final String node;
    private final String role;
    private final Credential credential;
    private @Nullable ScramClient scram;

    public NodeAuthentication(String node, String role, Credential credential) {
        this.node = node;
        this.role = role;
        this.credential = credential;
    }

    /** The body of the password message to send, if the request wants one. */
    public Optional<byte[]> answer(int request, byte[] data) {
        try {
            return switch (request) {
                case OK -> accepted();
                case CLEARTEXT -> Optional.of(terminated(password()));
                case MD5 -> Optional.of(terminated("md5" + md5(md5(password() + role, new byte[0]), data)));
                case SASL -> Optional.of(beginScram());
                case SASL_CONTINUE -> Optional.of(prove(new String(data, UTF_8)));
                case SASL_FINAL -> finishScram(new String(data, UTF_8));
                default ->
                    throw failure(
                            "asks for an authentication method that pgbraid lacks",
                            "Use scram-sha-256 for the proxy's address in the node's pg_hba.conf.");
            };
        } catch (ScramException | NoSuchAlgorithmException e) {
            throw unproven();
        }
    }

    private Optional<byte[]> accepted() {
        if (scram != null) {
            throw unproven();
        }
        return Optional.empty();
    }

    private byte[] beginScram() {
        ScramClient.PasswordBuildStage builder = ScramClient.builder()
                .advertisedMechanisms(List.of(ScramServer.MECHANISM))
                .username("*");
        scram = (credential instanceof Credential.ScramKey key
                        ? builder.clientAndServerKey(
                                key.clientKey(), key.verifier().serverKey())
                        : builder.password(password().toCharArray()))
                .stringPreparation(StringPreparation.POSTGRESQL_PREPARATION)
                .build();
        byte[] mechanism = terminated(ScramServer.MECHANISM);
        byte[] first = scram.clientFirstMessage().toString().getBytes(UTF_8);
        return ByteBuffer.allocate(mechanism.length + Integer.BYTES + first.length)
                .put(mechanism)
                .putInt(first.length)
                .put(first)
                .array();
    }

    private byte[] prove(String serverFirst) throws ScramException {
        ServerFirstMessage challenge = exchange().serverFirstMessage(serverFirst);
        if (credential instanceof Credential.ScramKey key
                && !Arrays.equals(
                        Base64.getDecoder().decode(challenge.getSalt()),
                        key.verifier().salt())) {
            throw failure(
                    "stores another SCRAM verifier than the home node",
                    "Run ALTER ROLE ... PASSWORD through pgbraid, which gives all nodes the same one.");
        }
        return exchange().clientFinalMessage().toString().getBytes(UTF_8);
    }

    private Optional<byte[]> finishScram(String serverFinal) throws ScramException {
        exchange().serverFinalMessage(serverFinal);
        scram = null;
        return Optional.empty();
    }

    private ScramClient exchange() {
        if (scram == null) {
            throw unproven();
        }
        return scram;
    }

    private String password() {
        if (credential instanceof Credential.Password known) {
            return known.password();
        }
        throw failure(
                "asks for a password that pgbraid does not have",
                "Use scram-sha-256 both at the proxy and on the node, or list the role's password in the proxy's configuration.");
    }

    private PgException unproven() {
        return failure("did not prove that it knows the password", "Check that the address leads to the right server.");
    }

    private PgException failure(String problem, String hint) {
        return new PgException(
                        SqlState.INVALID_AUTHORIZATION_SPECIFICATION,
                        "cannot log in as \"" + role + "\": node " + node + " " + problem)
                .withHint(hint);
    }

    private static String md5(String text, byte[] salt) throws NoSuchAlgorithmException {
        MessageDigest digest = MessageDigest.getInstance("MD5");
        digest.update(text.getBytes(UTF_8));
        return HexFormat.of().formatHex(digest.digest(salt));
    }

    private static byte[] terminated(String text) {
        return (text + '\0').getBytes(UTF_8);
    }
}
