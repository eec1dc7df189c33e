package io.pgbraid.wire.auth;

import static com.ongres.scram.common.ScramMechanism.SCRAM_SHA_256;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.ongres.scram.common.ScramFunctions;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.Base64;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The server's side of one exchange (RFC 5802). Call {@link #challenge}, then {@link #verify}. */
public final class ScramServer {
    public static final String MECHANISM = "SCRAM-SHA-256";

    private static final Pattern CLIENT_FIRST = Pattern.compile("([ny],,)(n=[^,]*,r=([!-+\\--~]+)(?:,.*)?)");
    private static final Pattern CLIENT_FINAL = Pattern.compile("(c=([^,]*),r=([^,]*)(?:,.*)?),p=([A-Za-z0-9+/]{43}=)");
    private static final int NONCE_LENGTH = 24;
    private static final SecureRandom RANDOM = new SecureRandom();

    private final ScramVerifier verifier;
    private String header = "";
    private String nonce = "";
    private String transcript = "";

    /** The client's key, and the message that proves to the client that we know its verifier. */
    public record Success(Credential.ScramKey key, String serverFinal) {}

    public ScramServer(ScramVerifier verifier) {
        this.verifier = verifier;
    }

    public String challenge(String clientFirst) {
        Matcher parts = match(CLIENT_FIRST, clientFirst);
        header = parts.group(1);
        nonce = parts.group(3) + ScramFunctions.nonce(NONCE_LENGTH, RANDOM);
        String serverFirst = "r=" + nonce + ",s=" + base64(verifier.salt()) + ",i=" + verifier.iterations();
        transcript = parts.group(2) + "," + serverFirst;
        return serverFirst;
    }

    /** Empty if the password is wrong. */
    public Optional<Success> verify(String clientFinal) {
        Matcher parts = match(CLIENT_FINAL, clientFinal);
        if (!parts.group(2).equals(base64(header.getBytes(UTF_8)))
                || !parts.group(3).equals(nonce)) {
            throw malformed();
        }
        String signed = transcript + "," + parts.group(1);
        byte[] signature = ScramFunctions.clientSignature(SCRAM_SHA_256, verifier.storedKey(), signed);
        // The proof is the key XOR the signature, so the same operation recovers the key.
        byte[] clientKey = ScramFunctions.clientProof(Base64.getDecoder().decode(parts.group(4)), signature);
        if (!MessageDigest.isEqual(ScramFunctions.storedKey(SCRAM_SHA_256, clientKey), verifier.storedKey())) {
            return Optional.empty();
        }
        String serverFinal = "v=" + base64(ScramFunctions.serverSignature(SCRAM_SHA_256, verifier.serverKey(), signed));
        return Optional.of(new Success(new Credential.ScramKey(verifier, clientKey), serverFinal));
    }

    private static Matcher match(Pattern pattern, String message) {
        Matcher parts = pattern.matcher(message);
        if (!parts.matches()) {
            throw malformed();
        }
        return parts;
    }

    private static PgException malformed() {
        return new PgException(SqlState.PROTOCOL_VIOLATION, "malformed SCRAM message");
    }

    private static String base64(byte[] bytes) {
        return Base64.getEncoder().encodeToString(bytes);
    }
}
