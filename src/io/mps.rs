pub struct Mps; pub fn read_mps(){}
