import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Arguments: the broker, the topic, and then for each message its codec, "commit" or "abort", and its text. */
class Send {
    public static void main(String[] given) throws Exception {
        for (int n = 2; n < given.length; n += 3) {
            Map<String, Object> settings =
                Map.of("bootstrap.servers", given[0], "compression.type", given[n], "transactional.id", "send-" + n);
            try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
                producer.initTransactions();
                producer.beginTransaction();
                producer.send(new ProducerRecord<>(given[1], "key", given[n + 2])).get();
                if (given[n + 1].equals("commit")) producer.commitTransaction();
                else producer.abortTransaction();
            }
        }
    }
}
